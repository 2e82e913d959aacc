// Published applications, unchanged, with the linker attached.
import { readFileSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { describeInBrowser } from "../../test/support/browser.js";
import { commandsIn } from "../../test/support/cc.js";
import { workspace } from "../../test/support/toolchain.js";
import { unpack } from "../projects/sources.js";
import { lacks } from "../projects/tools.js";
import { makeProject, RUNNERS } from "./project.js";

const ws = workspace();
const { succeed } = commandsIn(ws);
const lacksSources = lacks("apt-get");

beforeAll(async () => {
  makeProject(ws);
  for (const value of [1, 2]) succeed(`cc -shared -O2 -DVALUE=${value} answer.c -o answer-${value}.so`);
  succeed("cc -shared -nostdlib -O2 -DVALUE=0x100000 answer.c -o answer-marked.so");
  await ws.library(
    "needy.so",
    "void *PyAbsent_New(void); void *PyInit_needy(void) { return PyAbsent_New(); }",
  );
  if (lacksSources) return;
  await unpack("sqlite3", ws.path("sqlite"));
  // The header that SQLite's build makes differs from this only in its version.
  ws.write(
    "sqlite/src/sqlite3.h",
    readFileSync(ws.path("sqlite/src/sqlite.h.in"), "utf8").replace("--VERSION-NUMBER--", "3000000"),
  );
  for (const name of ["rot13", "decimal"])
    succeed(`cc -shared -O2 -DSQLITE_CORE -Isqlite/src sqlite/ext/misc/${name}.c -o ${name}.so`);
});

for (const [place, runner] of Object.entries(RUNNERS))
  (place === "Node" ? describe : describeInBrowser)(`in ${place}`, () => {
    const run = (script) => runner(ws, script);

    test("Pyodide imports an extension module, and runs a replaced library", async () => {
      expect(await run("pyodide.js")).toEqual([
        "imported: 1",
        "answer-1.so: 1",
        "answer-2.so: 2",
        "objects: 2",
      ]);
    });

    test("a thousand rounds in Pyodide each run the new code, with level memory", async () => {
      const { traces, stale, warm, end, refusal, preloaded } = JSON.parse(await run("rounds.js"));
      expect(traces).toEqual([]);
      expect(stale).toBe(0);
      expect(end.guest).toEqual(warm.guest);
      // An instance that stayed alive would keep its own copy of a table of 17,000 slots, which comes to over 100 MB.
      if (place === "Node") expect(end.host - warm.host).toBeLessThan(48 << 20);
      expect(refusal).toContain("undefined symbol PyAbsent_New, wanted by /home/pyodide/needy.so");
      expect(preloaded).toBe("2,2,2");
    });

    test("PGlite creates the extension vector, and the link map lists it", async () => {
      expect(await run("pglite.js")).toEqual(["distance: 5", "/pglite/lib/postgresql/vector.so"]);
    });

    test.skipIf(lacksSources)(
      "SQLite loads two of its own extensions and libc, and unloads them",
      async () => {
        expect(await run("sqlite.js")).toEqual(["hello", "0.3", "objects: 4", "objects: 1"]);
      },
    );

    test("QuickJS runs its five extensions", async () => {
      expect(await run("quickjs.js")).toEqual(["2", "text/html", "1,2", "https://example.com/a/b?x=1", "36"]);
    });
  });
