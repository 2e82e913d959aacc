import { readFileSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { createSandbox } from "wasm-rtld";
import { workspace } from "../../test/support/toolchain.js";
import { buildSqlite } from "./builds.js";
import { lacks, sh } from "./tools.js";
import { runTyped } from "./typed.js";

const ws = workspace();

describe.skipIf(lacks("apt-get", "make", "gcc", "tclsh", "sqlite3"))(
  "SQLite, by Autoconf and Libtool",
  () => {
    beforeAll(async () => {
      await buildSqlite(ws.dir);
      await sh("mkdir mods data; wasm32-wasip1-cc -shared -I. ext/misc/rot13.c -o mods/rot13.so", ws.dir);
    });

    test("its probes get true answers", () => {
      const config = readFileSync(ws.path("sqlite_cfg.h"), "utf8");
      expect(config).toContain("#define HAVE_PREAD 1");
      expect(config).toContain("#undef HAVE_LOCALTIME_S");
    });

    test("loads an extension from --dir", async () => {
      const query = `"select load_extension('/mods/rot13') is null" "select rot13('hello')"`;
      expect(await sh(`$RUN --dir mods::/mods sqlite3 :memory: ${query}`, ws.dir)).toBe("1\nuryyb\n");
    });

    test("keeps a database in a file", async () => {
      const sqlite = (SQL) => sh('$RUN --dir data::/data sqlite3 /data/a.db "$SQL"', ws.dir, { SQL });
      await sqlite("create table t(a); insert into t values (40), (2)");
      expect(await sqlite("select sum(a) from t")).toBe("42\n");
    });

    test("two sandboxes write one database in a real directory, which the machine's sqlite3 reads", async () => {
      const insert = (value) => [".timeout 60000", ...Array(50).fill(`insert into t values (${value})`)];
      async function inSandbox(commands) {
        const args = ["sqlite3", "/data/shared.db", ...commands];
        const mounts = { "/data": { directory: ws.path("data"), quota: 1 << 20 } };
        const box = await createSandbox({
          program: ws.path("sqlite3"),
          args,
          mounts,
          env: { HOME: "/data" },
        });
        expect(await box.run().finally(box.terminate)).toBe(0);
      }
      await inSandbox(["create table t(a)"]);
      await Promise.all([inSandbox(insert(1)), inSandbox(insert(100))]);
      const query = `sqlite3 data/shared.db "pragma integrity_check" "select sum(a) from t"`;
      expect(await sh(query, ws.dir)).toBe("ok\n5050\n");
    });

    test("runs queries through the bindings of its header, in a sandbox", async () => {
      const program = `
      import { createSandbox, RTLD_DEFAULT } from "wasm-rtld";
      import { constants, signatures } from "./bindings.js";

      const box = await createSandbox({ program: "./sqlite3" });
      const quote = { ...signatures.sqlite3_mprintf, variadic: ["string"], result: "string", free: "sqlite3_free" } as const;
      const sql = await box.bind(RTLD_DEFAULT, { ...signatures, sqlite3_mprintf: quote });
      const [db, statement] = [{ value: 0 }, { value: 0 }];
      await sql.sqlite3_open(":memory:", db);

      const twice = await box.callback(signatures.sqlite3_create_function.parameters[5].function, async (context, _, values) => {
        await sql.sqlite3_result_int64(context, 2n * (await sql.sqlite3_value_int64(await box.read(values, "pointer"))));
      });
      await sql.sqlite3_create_function(db.value, "twice", 1, constants.SQLITE_UTF8, null, twice, null, null);
      const script = await sql.sqlite3_mprintf("create table t(a, b); insert into t values (%Q, 21); select a, twice(b) from t", "it's");
      await sql.sqlite3_exec(db.value, script, async (_, length, row) => {
        console.log(...(await box.read(row, { array: "string", length })));
        return constants.SQLITE_OK;
      }, null, null);

      await sql.sqlite3_prepare_v2(db.value, "select upper(?), b / 2.0 from t", -1, statement, null);
      await sql.sqlite3_bind_text(statement.value, 1, "text", -1, constants.SQLITE_TRANSIENT);
      while ((await sql.sqlite3_step(statement.value)) === constants.SQLITE_ROW) {
        const text = await box.readString(await sql.sqlite3_column_text(statement.value, 0));
        console.log(text, await sql.sqlite3_column_double(statement.value, 1));
      }
      await sql.sqlite3_finalize(statement.value);
      await sql.sqlite3_exec(db.value, "select * from gone", null, null, null);
      console.log(await sql.sqlite3_errmsg(db.value), await sql.sqlite3_close(db.value));
      await box.terminate();`;
      expect(await runTyped(ws, "sqlite3.h --library sqlite3", program)).toBe(
        "it's 42\nTEXT 10.5\nno such table: gone 0\n",
      );
    });
  },
);
