// A default main module of each version, against what Emscripten's own JavaScript prints for it.
import { copyFileSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { createLinker, createSandbox } from "wasm-rtld";
import { emscripten } from "wasm-rtld/emscripten";
import { failure, listOf } from "../../test/support/process.js";
import { buildMain, command, run } from "./support.js";
import { CURRENT, OLD } from "./toolchains.js";

function scratch() {
  const dir = mkdtempSync(join(tmpdir(), "wasm-rtld-"));
  onTestFinished(() => rmSync(dir, { recursive: true }));
  return dir;
}

describe.each([CURRENT, OLD])("$version", (tools) => {
  let program;
  let reference;
  beforeAll(async () => {
    program = await buildMain(tools);
    // The JavaScript of 3.1.6 has faults that later versions mend: in `dup`, `readlink`, `mktime` and `%W`.
    const current = await buildMain(CURRENT);
    reference = (part, options) => CURRENT.reference(current, [part], options);
  });
  const input = "one\ntwo\n";

  describe.each(["files", "directories", "descriptors", "mappings", "clocks", "plugins", "process"])(
    "%s",
    (part) => {
      let expected;
      beforeAll(() => {
        expected = reference(part, { input });
        expect(expected.status).toBe(part === "process" ? 7 : 3);
      });

      test("on files in memory", async () => {
        expect(await run(program, [part], { stdin: input })).toEqual(expected);
      });

      test("on a directory of the host's", () => {
        expect(command(["run", "--dir", `${scratch()}::/tmp`, program, part], { input })).toEqual(expected);
      });

      test("in a sandbox", async () => {
        expect(await run(program, [part], { stdin: input }, createSandbox)).toEqual(expected);
      });
    },
  );

  test("symbolic links, on a directory of the host's", () => {
    expect(command(["run", "--dir", `${scratch()}::/tmp`, program, "links"])).toEqual(reference("links"));
  });

  test.each(["UTC", "Europe/Paris", "Australia/Sydney", "Asia/Kolkata", "America/St_Johns"])(
    "the calendar of %s",
    async (TZ) => {
      const expected = reference("calendar", { env: { TZ } });
      // Each version has names of its own for the zones.
      const [names] = tools.reference(program, ["calendar"], { env: { TZ } }).stdout.split("\n");
      expected.stdout = expected.stdout.replace(/.*/, names);
      expect(await run(program, ["calendar"], { env: { TZ } })).toEqual(expected);
      expect(command(["run", program, "calendar"], { env: { TZ } })).toEqual(expected);
    },
  );

  test("a fixed zone is understood, and an unknown one refused", async () => {
    expect((await run(program, ["calendar"], { env: { TZ: "JST-9" } })).stdout).toMatch(/^-32400 0 /);
    await expect(run(program, ["calendar"], { env: { TZ: "Mars/Olympus" } })).rejects.toThrow(
      "TZ=Mars/Olympus",
    );
  });

  test("it has the environment that it is given", async () => {
    expect((await run(program, ["getenv", "A"], { env: { A: "b c" } })).stdout).toBe("b c\n");
  });

  test("pipes and mappings end as POSIX has them, and no path leaves the grant", () => {
    expect(command(["run", "--dir", `${scratch()}::/tmp`, program, "posix"]).stdout).toBe(
      `read(ends[0], text, 1) = 0
write(ends[1], text, 1): errno 64
/tmp/m holds "s123"
open("/tmp/../../etc/passwd", O_RDONLY): errno 44
`,
    );
  });

  test("files, pipes and descriptors are bounded", async () => {
    const { stdout } = await run(program, ["fill"], { limits: { memory: 32 << 20 } });
    expect(stdout.match(/errno \d+/g)).toEqual(["errno 51", "errno 6", "errno 33"]);
  });

  test("the host reads what the guest wrote", async () => {
    const options = {
      program,
      args: ["main", "descriptors"],
      fs: {},
      stdout() {},
      providers: [emscripten()],
    };
    const linker = await createLinker(options);
    await linker.run();
    expect(Buffer.from(linker.readFile("/tmp/log")).toString()).toBe("logged");
  });

  test("libraries are local, counted and unloaded, with our messages", async () => {
    const { stdout } = await run(program, ["unloading"], { env: { GOODBYE: "1" } });
    expect(stdout).toContain(`plugin: hello
FUNCTION(plugin, "count")() = 41
dlsym(RTLD_DEFAULT, "count") != NULL = 0
dlclose(again) = 0
FUNCTION(plugin, "count")() = 42
plugin: goodbye
dlclose(plugin) = 0
plugin: hello
FUNCTION(RTLD_DEFAULT, "count")() = 41
FUNCTION(plugin, "look_up")() = 1
`);
    expect(stdout).toMatch(/absent.wasm \(needed by .*main.wasm\): not found/);
  });

  test("it opens libraries among its own files, from its working directory", async () => {
    const plugin = join(tools.dir, "plugin.wasm");
    const expected = { stdout: "plugin: hello\n41\n42\n43\n", stderr: "", status: 3 };
    const fs = { "/tmp/inside.wasm": readFileSync(plugin) };
    expect(await run(program, ["guest_plugin"], { fs })).toEqual(expected);
    const dir = scratch();
    copyFileSync(plugin, join(dir, "inside.wasm"));
    expect(command(["run", "--dir", `${dir}::/tmp`, program, "guest_plugin"])).toEqual(expected);
    expect((await run(program, ["guest_plugin"], { fs }, createSandbox)).status).toBe(1);
    expect(await run(program, ["guest_plugin"], { fs, allowGuestFiles: true }, createSandbox)).toEqual(
      expected,
    );
  });

  test("what it opens is on the host's link map", async () => {
    const args = ["main", "call", "vector.wasm", "sum"];
    const linker = await createLinker({ program, args, stdout() {}, providers: [emscripten()] });
    await linker.run();
    expect(listOf(linker)).toEqual(["main.wasm", "vector.wasm"]);
  });

  test("a call that is not offered gives ENOSYS, or fails by name", () => {
    const { stdout, stderr } = command(["run", program, "unoffered"]);
    expect(stdout).toBe("socket(AF_INET, SOCK_STREAM, 0): errno 52\n");
    expect(stderr).toContain("undefined symbol emscripten_set_window_title");
  });

  test("ldd and --bind-now pass", () => {
    expect(command(["ldd", program])).toMatchObject({ stdout: `${program}\n`, status: 0 });
    expect(command(["ldd", "--program", program, join(tools.dir, "vector.wasm")]).status).toBe(0);
    expect(command(["run", "--bind-now", program, "none"]).status).toBe(3);
  });

  test("EM_JS and EM_ASM run only with eval, and never in a sandbox", async () => {
    const providers = [emscripten({ eval: true })];
    const evaluated = run(program, ["scripts"], { providers });
    if (tools === OLD) await expect(evaluated).rejects.toThrow("EM_ASM: emcc has moved its text");
    else expect(await evaluated).toEqual(reference("scripts"));
    await expect(run(program, ["scripts"])).rejects.toThrow(/(scripted|asm_const_int).*eval: true/);
    expect((await failure(run(program, ["scripts"], { providers }, createSandbox))).message).toMatch(
      /eval.*sandbox/,
    );
  });

  test("without the provider, the refusal says what to add", async () => {
    const { message } = await failure(createLinker({ program }));
    expect(message).toContain("providers: [emscripten()]");
  });
});
