// The linker in Chromium's AudioWorklet. test-outside/runtimes compares its samples with Node's, in Firefox too.
import { beforeAll, expect, test } from "vitest";
import { site } from "../browser/site.js";
import { describeInBrowser } from "../support/browser.js";
import { hash } from "../support/process.js";
import { redirect, script } from "../support/server.js";
import { workspace } from "../support/toolchain.js";
import { inspectWorklet, workletSite } from "./support.js";

const ws = workspace();

const SOURCE = `#include <stdio.h>
  #include <string.h>
  #include <time.h>
  #include <unistd.h>
  const char *greet(const char *name) {
    static char text[128], word[16];
    FILE *file = fopen("/wörd", "r");
    snprintf(text, sizeof text, "%s, %s", fgets(word, sizeof word, file), name);
    return text;
  }
  void say(int number) { printf("n=%d", number); }
  int draw(char *bytes) { return getentropy(bytes, 40) == 0 && time(0) > 1700000000; }
  void spin(void) { for (volatile int i = 0;; i++); }
  void move(char *to, const char *from, int size) { memmove(to, from, size); }
  struct pair { int a, b; } pair(int n) { return (struct pair){ n, 2 * n }; }
  void grow_and_mark(float *samples) { __builtin_wasm_memory_grow(0, 1); samples[0] = 9; }
  int mix(const float *in, float *out, unsigned frames, float gain, _Bool invert, float *state, short a, int b) {
    for (unsigned i = 0; i < frames; i++) out[i] = (invert ? -in[i] : in[i]) * gain + *state;
    return a + b;
  }`;

beforeAll(() => ws.library("plugins/lib é.so", SOURCE, { libc: true, flags: ["-g"] }));

describeInBrowser("in an AudioWorklet", () => {
  test("a plugin has text, files, output, randomness, a clock, limits and backtraces", async () => {
    const { inWorklet } = await workletSite(ws);
    const integrity = { "lib é.so": hash("sha384", ws.bytes("plugins/lib é.so")) };
    const seen = await inWorklet(async (rtld, integrity) => {
      const [printed, progress] = [[], []];
      const linker = await rtld.createLinker({
        libraryPath: ["plugins"],
        fs: { "/wörd": "héj" },
        stdout: (bytes) => void printed.push(String.fromCharCode(...bytes)),
        limits: { time: 300 },
        integrity,
      });
      const open = () =>
        linker.dlopen("lib é.so", undefined, { onProgress: (event) => progress.push(event) });
      const [handle, again] = await Promise.all([open(), open()]);
      const { greet, say, draw, spin } = linker.bind(handle, {
        greet: { parameters: ["string"], result: "string" },
        say: { parameters: ["i32"], result: "void" },
        draw: { parameters: ["buffer"], result: "bool" },
        spin: { parameters: [], result: "void" },
      });
      const draws = [new Uint8Array(40), new Uint8Array(40)];
      const stopped = await (async () => spin())().catch((error) => error);
      say(5);
      await null;
      return {
        greeting: greet("🎵"),
        isShared: handle === again,
        name: linker.dlinfo(handle, rtld.RTLD_DI_LINKMAP).name.replace(/.*\d\//, ""),
        printed,
        hasDrawn: draws.every(draw),
        distinct: new Set(draws.flatMap((bytes) => [...new Uint32Array(bytes.buffer)])).size,
        stopped: stopped.code,
        frame: (await linker.backtrace(stopped))[0].function,
        hasProgress: progress.length > 0,
        globals: ["TextDecoder", "URL", "setTimeout"].filter((name) => name in globalThis),
      };
    }, integrity);
    expect(seen).toEqual({
      greeting: "héj, 🎵",
      isShared: true,
      name: "plugins/lib%20%C3%A9.so",
      printed: ["n=5"],
      hasDrawn: true,
      distinct: 20,
      stopped: "TIMEOUT",
      frame: "spin",
      hasProgress: true,
      globals: [],
    });
  });

  test("images, auditors and the heap checker work", async () => {
    const { inWorklet } = await workletSite(ws);
    const seen = await inWorklet(async ({ createLinker }) => {
      async function greetingOf(linker) {
        const handle = await linker.dlopen("plugins/lib é.so");
        return linker.dlsym(handle, "greet", { parameters: ["string"], result: "string" })("you");
      }
      const [fs, opened] = [{ "/wörd": "hi" }, []];
      const first = await createLinker({ fs, restorable: true });
      await greetingOf(first);
      const audit = { objopen: ({ name }) => void opened.push(name.replace(/.*\//, "")) };
      return {
        restored: await greetingOf(await createLinker({ image: await first.dump() })),
        checked: await greetingOf(await createLinker({ fs, checkHeap: true })),
        audited: await greetingOf(await createLinker({ fs, audit })),
        hasSeenLibc: opened.includes("libc.so"),
      };
    });
    expect(seen).toEqual({ restored: "hi, you", checked: "hi, you", audited: "hi, you", hasSeenLibc: true });
  });

  test("a load is refused as on a page, and dispose drops its request", async () => {
    let dropped;
    const stall = (response) => {
      dropped = new Promise((resolve) => response.on("close", resolve));
      response.writeHead(200, { "content-length": 1 << 20 }).write(Buffer.alloc(4096));
    };
    await ws.library("needy.so", "", { needs: ["plugins/lib é.so"], runpath: "$ORIGIN/../moved" });
    ws.write("allowed/needy.so", ws.bytes("needy.so"));
    const routes = { "/slow.so": stall, "/moved/lib%20%C3%A9.so": redirect("/plugins/lib%20%C3%A9.so") };
    const { inWorklet, requests } = await workletSite(ws, { routes });
    const codes = await inWorklet(async ({ createLinker }) => {
      const codeOf = async (options, work) =>
        (await failure(async () => work(await createLinker(options)))).code;
      const needy = (linker) => linker.dlopen("allowed/needy.so");
      return {
        absent: await codeOf({}, (linker) => linker.dlopen("./absent.so")),
        large: await codeOf({ limits: { fileSize: 1000 } }, (linker) => linker.dlopen("plugins/lib é.so")),
        outside: await codeOf({ allow: ["allowed"] }, needy),
        redirected: await codeOf({ allow: ["moved"] }, needy),
        unfetched: await codeOf({}, (linker) => linker.dlopenSync("plugins/lib é.so")),
        threads: await codeOf({ threads: true }),
        disposed: await codeOf({}, (linker) =>
          linker.dlopen("/slow.so", undefined, { onProgress: linker.dispose }),
        ),
      };
    });
    expect(codes).toEqual({
      absent: "NOT_FOUND",
      large: "LIMIT",
      outside: "DENIED",
      redirected: "DENIED",
      unfetched: "WOULD_BLOCK",
      threads: "UNSUPPORTED",
      disposed: "BAD_HANDLE",
    });
    expect(requests.filter((path) => path.startsWith("/moved/lib%20"))).toHaveLength(1);
    await dropped;
  });

  test("a warm call gives what a first one does", async () => {
    const { inWorklet } = await workletSite(ws);
    const rounds = await inWorklet(async ({ createLinker }) => {
      const printed = [];
      const linker = await createLinker({
        stdout: (bytes) => void printed.push(String.fromCharCode(...bytes)),
      });
      const bound = linker.bind(await linker.dlopen("plugins/lib é.so"), {
        move: { parameters: ["buffer", "buffer", "i32"], result: "void" },
        pair: { parameters: ["i32"], result: { struct: { a: "i32", b: "i32" } } },
        grow_and_mark: { parameters: [{ pointer: "buffer" }], result: "void" },
        say: { parameters: ["i32"], result: "void" },
      });
      const moved = (pick) => {
        const bytes = Uint8Array.of(1, 2, 3, 4, 5, 6);
        bound.move(...pick(bytes), 2);
        return bytes.join("");
      };
      const round = async () => {
        const [samples, words] = [new Float32Array(4096), Uint16Array.of(0x0807)];
        bound.grow_and_mark(samples);
        const inside = new Uint8Array(linker.memory.buffer, linker.malloc(2), 2);
        bound.move(inside, words, 2);
        bound.say(1);
        await null;
        return {
          pair: bound.pair(3).b,
          marked: samples[0],
          inside: inside.join(""),
          printed: printed.pop(),
          apart: moved((bytes) => [bytes.subarray(4), bytes.subarray(0, 2)]),
          overlapping: moved((bytes) => [bytes.subarray(1), bytes]),
          same: moved((bytes) => [bytes, bytes]),
          wrong: (await failure(() => bound.move(words, words, 1.5))).code,
        };
      };
      linker.free(linker.malloc(2));
      return [await round(), await round(), await round()];
    });
    const right = { pair: 6, marked: 9, inside: "78", printed: "n=1", wrong: "BAD_ARGUMENT" };
    expect(rounds).toEqual(
      Array(3).fill({ ...right, apart: "123412", overlapping: "112456", same: "123456" }),
    );
  });

  test("a warm call allocates nothing, also after a reload", async () => {
    const [warmUp, measured] = [12_000, 3000];
    const { inWorklet, evaluate, page } = await workletSite(ws, { blocks: warmUp + measured });
    await inWorklet(async ({ createLinker }, _, processor) => {
      const linker = await createLinker();
      const handle = await linker.dlopen("plugins/lib é.so");
      const parameters = ["buffer", "buffer", "u32", "f32", "bool", "pointer", "i16", "i32"];
      const mix = linker.dlsym(handle, "mix", { parameters, result: "i32" });
      await linker.reload(handle);
      const [input, state] = [new Float32Array(128).fill(1), linker.keep("f32", 0.25).address];
      processor.onBlock = (output) => {
        mix(input, output, 128, 0.5, true, state, 1, 2);
        // This shows that the profiler is looking.
        globalThis.litter = [output];
      };
    });
    const send = await inspectWorklet(page);
    await evaluate(
      (time) => {
        const suspended = context.suspend(time);
        globalThis.rendered = context.startRendering();
        return suspended;
      },
      (warmUp * 128) / 48_000,
    );
    const collected = { includeObjectsCollectedByMajorGC: true, includeObjectsCollectedByMinorGC: true };
    await send("HeapProfiler.startSampling", { samplingInterval: 8, ...collected });
    const last = await evaluate(async () => {
      await context.resume();
      return (await rendered).getChannelData(0).at(-1);
    });
    const { head } = (await send("HeapProfiler.stopSampling")).profile;
    const bytesIn = (script, { callFrame, selfSize, children }, isInside = false) => {
      const counts = isInside || callFrame.url.endsWith(script);
      return children.reduce((sum, child) => sum + bytesIn(script, child, counts), counts ? selfSize : 0);
    };
    expect(last).toBe(-0.25);
    expect(bytesIn("/job0.js", head)).toBeGreaterThan(measured * 8);
    // The smallest object has 12 bytes. The engine itself allocates a little whenever it optimises a function.
    expect(bytesIn("/worklet.js", head)).toBeLessThan(measured * 4);
  });

  test("a page that has not connected is told to", async () => {
    const processor = `import { createLinker } from "/pkg/browser/worklet.js";
      registerProcessor("alone", class extends AudioWorkletProcessor {
        started = createLinker().catch((error) => this.port.postMessage(error.message));
        process() {}
      });`;
    const { evaluate } = await site(ws, { routes: { "/alone.js": script(processor) } });
    const message = await evaluate(async () => {
      const context = new OfflineAudioContext(1, 128, 48_000);
      await context.audioWorklet.addModule("/alone.js");
      const { port } = new AudioWorkletNode(context, "alone");
      return (await new Promise((onmessage) => Object.assign(port, { onmessage }))).data;
    });
    expect(message).toMatch(/await connectWorklet\(context\)/);
  });
});
