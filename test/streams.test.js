// The standard streams as the system has them: full, unreadable, empty or ended.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, openSync } from "node:fs";
import { createInterface } from "node:readline";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { beforeAll, describe, expect, test } from "vitest";
import { createLinker } from "wasm-rtld";
import { cli, sink } from "./support/process.js";
import { sandbox } from "./support/sandbox.js";
import { workspace } from "./support/toolchain.js";

const ROOT = fileURLToPath(new URL("..", import.meta.url));
const ws = workspace();
let program;

beforeAll(async () => {
  program = await ws.program(
    "streams.wasm",
    String.raw`
    #include <errno.h>
    #include <fcntl.h>
    #include <stdio.h>
    #include <string.h>
    #include <unistd.h>
    #include <wasi/api.h>
    static void watch(int fd, long long milliseconds) {
      __wasi_subscription_t in[] = {
        {1, {__WASI_EVENTTYPE_FD_READ, {.fd_read = {fd}}}},
        {2, {__WASI_EVENTTYPE_CLOCK, {.clock = {__WASI_CLOCKID_MONOTONIC, milliseconds * 1000000}}}}};
      __wasi_event_t out[2];
      __wasi_size_t count;
      if (__wasi_poll_oneoff(in, out, 2, &count)) puts("failed");
      else if (out->userdata == 2) puts("not ready");
      else printf("%llu bytes%s\n", out->fd_readwrite.nbytes, out->fd_readwrite.flags ? ", hung up" : "");
    }
    int main(int argc, char **argv) {
      char part[3] = {0};
      switch (argv[1][0]) {
      case 'w': return fputs("text", stdout), fflush(stdout) == EOF ? errno : 0;
      case 'r': return getchar() == EOF && ferror(stdin) ? errno : 0;
      case 'f': { int fd = open("/d/five", O_RDONLY); read(fd, part, 2); watch(fd, 0); read(fd, part, 2); return !puts(part); }
      case 'e': watch(0, 20);
      }
      for (watch(0, 60000); read(0, memset(part, 0, 3), 2) > 0; watch(0, 60000)) puts(part);
    }`,
  );
});

const [ENOSPC, EISDIR, EBADF] = [51, 31, 8];

describe.skipIf(!existsSync("/dev/full"))("a write to a full device gives ENOSPC", () => {
  const stdio = () => ["ignore", openSync("/dev/full", "w"), "inherit"];

  test.each([[[]], [["--threads"]], [["--dir", "."]]])("under run %j", (flags) => {
    expect(cli(["run", ...flags, program, "w"], { stdio: stdio() }).status).toBe(ENOSPC);
  });

  test.each([
    ["a sandbox", "await createSandbox(options)"],
    ["a worker", "await (await createLinker({ ...options, threads: true })).spawnThread()"],
  ])("in %s", (_, linker) => {
    const source = `import { createLinker, createSandbox } from "wasm-rtld";
      const options = { program: process.argv[1], args: ["main", "w"] };
      process.exit(await (${linker}).run());`;
    const args = ["--input-type=module", "-e", source, program];
    expect(spawnSync(process.execPath, args, { cwd: ROOT, stdio: stdio() }).status).toBe(ENOSPC);
  });
});

describe.skipIf(process.platform === "win32")("the command's input", () => {
  test("gives a read's error, not the end of the file", () => {
    const status = (input) => cli(["run", program, "r"], { stdio: [input, "ignore", "inherit"] }).status;
    expect(status(openSync(ws.dir, "r"))).toBe(EISDIR);
    expect(status(openSync(ws.path("output"), "w"))).toBe(EBADF);
    expect(status(openSync(ws.write("empty", ""), "r"))).toBe(0);
  });

  test.each([
    ["a socket", 'exec "$@"'],
    ["a pipe", 'cat | "$@"'],
  ])("is not ready while %s is empty, and loses nothing to a poll", async (_, line) => {
    const child = spawn("sh", [
      "-c",
      line,
      "sh",
      process.execPath,
      `${ROOT}dist/node/cli.js`,
      "run",
      program,
      "e",
    ]);
    const lines = [];
    const output = createInterface(child.stdout).on("line", (each) => {
      if (lines.push(each) === 1) child.stdin.end("abc");
    });
    const [errors] = await Promise.all([text(child.stderr), once(output, "close")]);
    expect(errors).toBe("");
    expect(lines).toEqual(["not ready", "3 bytes", "ab", "1 bytes", "c", "0 bytes, hung up"]);
  });
});

describe.each([
  ["a linker", createLinker],
  ["a sandbox", sandbox],
  ["a worker", async (options) => (await createLinker({ ...options, threads: true })).spawnThread()],
])("a poll in %s counts what is left", (_, create) => {
  async function output(mode, options) {
    const stdout = sink();
    const linker = await create({ program, args: ["main", mode], stdout, ...options });
    await linker.run();
    await linker.terminate?.();
    return stdout.text();
  }

  test("of the given input", async () => {
    expect(await output("p", { stdin: "abc" })).toBe("3 bytes\nab\n1 bytes\nc\n0 bytes, hung up\n");
  });

  test("of a file", async () => {
    expect(await output("f", { fs: { "/d/five": "12345" } })).toBe("3 bytes\n34\n");
  });
});

test("a poll counts what is left of a file of the host's", () => {
  ws.write("d/five", "12345");
  expect(cli(["run", "--dir", `${ws.path("d")}::/d`, program, "f"]).stdout).toBe("3 bytes\n34\n");
});
