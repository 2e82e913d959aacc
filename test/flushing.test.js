// What a guest has left in its stdio buffers is written out, however its process ends.
import { spawnSync } from "node:child_process";
import { beforeAll, expect, test } from "vitest";
import { createSandbox } from "wasm-rtld";
import { ROOT } from "./support/package.js";
import { sink } from "./support/process.js";
import { openOn, ROUTES } from "./support/routes.js";
import { sandbox } from "./support/sandbox.js";
import { workspace } from "./support/toolchain.js";

const ws = workspace();
const SAY = { parameters: ["string"], result: "void" };
let plugin;

beforeAll(async () => {
  plugin = await ws.library(
    "libsay.so",
    `#include <stdio.h>
     void say(const char *text) { printf("%s", text); }
     void save(const char *text) { fputs(text, fopen("/log", "w")); }`,
    { libc: true },
  );
});

test.each([
  ["runs out of work", "", 0],
  ["calls process.exit", "process.exit(3)", 3],
  ["throws", "throw new Error()", 1],
])("text without a newline appears when Node %s", (_, ending, status) => {
  const script = `
    import { createLinker } from "wasm-rtld";
    const linker = await createLinker();
    const say = linker.dlsym(await linker.dlopen(${JSON.stringify(plugin)}), "say", ${JSON.stringify(SAY)});
    say("no");
    await null;
    say(" new");
    say("line");
    ${ending}`;
  const result = spawnSync(process.execPath, ["--input-type=module", "-e", script], {
    cwd: ROOT,
    encoding: "utf8",
  });
  expect(result).toMatchObject({ status, stdout: "no newline" });
});

test.each(ROUTES)(
  "on a %s, text and a file's bytes are there once the call has been awaited",
  async (route) => {
    const stdout = sink();
    const { linker, as } = await openOn(route, plugin, { stdout, fs: {} });
    await (await as("say", ["string"], "void"))("no newline");
    expect(stdout.text()).toBe("no newline");
    await (await as("save", ["string"], "void"))("kept");
    expect(Buffer.from(await linker.readFile("/log")).toString()).toBe("kept");
  },
);

test("a sandbox that is disposed of loses no text", async () => {
  const stdout = sink();
  const box = await createSandbox({ stdout });
  await (await box.dlsym(await box.dlopen(plugin), "say", SAY))("no newline");
  await box[Symbol.asyncDispose]();
  expect(stdout.text()).toBe("no newline");
});

test("a reset neither drops buffered text nor prints it again", async () => {
  const stdout = sink();
  const box = await sandbox({ stdout });
  const say = await box.dlsym(await box.dlopen(plugin), "say", SAY);
  await say("a");
  await box.checkpoint();
  await say("b");
  await box.reset();
  await say("c\n");
  expect(stdout.text()).toBe("abc\n");
});
