import { beforeAll, expect, test } from "vitest";
import { describeInBrowser } from "../support/browser.js";
import { ISOLATED } from "../support/server.js";
import { workspace } from "../support/toolchain.js";
import { site } from "./site.js";

const ws = workspace();

describeInBrowser("typed calls", () => {
  beforeAll(() =>
    ws.library(
      "typed.so",
      `typedef struct { int x, y; } point;
       point walk(point p, const char *text, int (*step)(const char *, int *)) {
         int dy = 0;
         p.x += step(text, &dy);
         p.y += 100 / dy;
         return p;
       }`,
      { flags: ["-g"] },
    ),
  );

  test.each([
    ["a linker", "createLinker", {}, {}],
    ["a linker with a shared memory", "createLinker", { threads: true }, { headers: ISOLATED }],
    ["a sandbox that suspends", "createSandbox", {}, {}],
    ["a sandbox that blocks", "createSandbox", {}, { headers: ISOLATED, jspi: false }],
  ])("pass structs, boxes and functions, and trace a trap, on %s", async (_, create, options, page) => {
    const { evaluate } = await site(ws, page);
    const run = async ([create, options]) => {
      const linker = await rtld[create](options);
      const point = { struct: { x: "i32", y: "i32" } };
      const step = { parameters: ["pointer", { out: "i32" }], result: "i32" };
      const { walk } = await linker.bind(await linker.dlopen("/typed.so"), {
        walk: { parameters: [point, "string", { function: step }], result: point },
      });
      const moved = await walk({ x: 1, y: 2 }, "é".repeat(40), (text, dy) => {
        dy.value = 5;
        const read = linker.readString(text);
        return read instanceof Promise ? read.then(({ length }) => length) : read.length;
      });
      const idle = await linker.callback(step, () => 0);
      const error = await (async () => walk(moved, "", idle))().catch((thrown) => thrown);
      return { moved, frames: await linker.backtrace(error) };
    };
    expect(await evaluate(run, [create, options])).toEqual({
      moved: { x: 41, y: 22 },
      frames: [{ object: expect.stringMatching(/typed\.so$/), function: "walk", file: "/source.c", line: 5 }],
    });
  });
});
