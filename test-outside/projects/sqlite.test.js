import { readFileSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { workspace } from "../../test/support/toolchain.js";
import { buildSqlite } from "./builds.js";
import { lacks, sh } from "./tools.js";

const ws = workspace();

describe.skipIf(lacks("apt-get", "make", "gcc", "tclsh"))("SQLite, by Autoconf and Libtool", () => {
  beforeAll(async () => {
    await buildSqlite(ws.dir);
    await sh("mkdir mods data; wasm32-wasip1-cc -shared -I. ext/misc/rot13.c -o mods/rot13.so", ws.dir);
  });

  test("its probes get true answers", () => {
    const config = readFileSync(
      ws.path(readFileSync(ws.path("configure.ac"), "utf8").match(/AC_CONFIG_HEADERS\(\[?([\w.]+)/)[1]),
      "utf8",
    );
    expect(config).toContain("#define HAVE_PREAD 1");
    expect(config).toContain("#undef HAVE_LOCALTIME_S");
  });

  test("loads an extension from --dir", async () => {
    const query = `"select load_extension('/mods/rot13') is null" "select rot13('hello')"`;
    expect(await sh(`$RUN --dir mods::/mods sqlite3 :memory: ${query}`, ws.dir)).toBe("1\nuryyb\n");
  });

  test("keeps a database in a file", async () => {
    const sqlite = (SQL) =>
      sh('$RUN --dir data::/data sqlite3 -vfs unix-dotfile /data/a.db "$SQL"', ws.dir, { SQL });
    await sqlite("create table t(a); insert into t values (40), (2)");
    expect(await sqlite("select sum(a) from t")).toBe("42\n");
  });
});
