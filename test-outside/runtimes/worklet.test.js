import { copyFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { install, pack } from "../../test/support/package.js";
import { workspace } from "../../test/support/toolchain.js";
import { FRAMES, noise, SWAP } from "./effects.js";
import { BROWSERS, here, resultOfCommand, resultOfPage } from "./launch.js";

const ws = workspace();
const POLICY = { "content-security-policy": "default-src 'self'; script-src 'self' 'wasm-unsafe-eval'" };
let onNode;

const effect = (name, body) =>
  ws.library(
    `project/lib${name}.so`,
    `#include <math.h>
     static float last;
     void apply(const float *in, float *out, unsigned frames) { for (unsigned i = 0; i < frames; i++) out[i] = ${body}; }`,
    { libc: true },
  );

beforeAll(async () => {
  const project = await install(ws, (await pack(ws)).tarball);
  copyFileSync(here("effects.js"), join(project, "effects.js"));
  await effect("smooth", "last += 0.1f * (sinf(in[i]) - last)");
  await effect("drive", "tanhf(4 * in[i])");
  ws.write(
    "project/main.js",
    `import { createLinker } from "wasm-rtld";
     import { createEffects, FRAMES, noise, summaryOf } from "./effects.js";
     const [apply, input] = [await createEffects(await createLinker()), noise()];
     const output = new Float32Array(input.length);
     for (let at = 0; at < input.length; at += FRAMES) apply(input.slice(at, at + FRAMES), output.subarray(at, at + FRAMES));
     console.log(JSON.stringify(await summaryOf(output)));`,
  );
  ws.write(
    "project/processor.js",
    `import { createLinker } from "./node_modules/wasm-rtld/dist/browser/worklet.js";
     import { createEffects } from "./effects.js";
     const effects = createLinker().then(createEffects);
     registerProcessor("effects", class extends AudioWorkletProcessor {
       constructor() {
         super();
         effects.then((apply) => void (this.apply = apply), String).then((problem) => this.port.postMessage(problem));
       }
       process(inputs, outputs) {
         this.apply(inputs[0][0], outputs[0][0]);
         return true;
       }
     });`,
  );
  ws.write(
    "project/page.js",
    `import { connectWorklet } from "./node_modules/wasm-rtld/dist/browser/audio.js";
     import { noise, summaryOf } from "./effects.js";
     async function render(input) {
       const context = new OfflineAudioContext(1, input.length, 48000);
       await connectWorklet(context);
       await context.audioWorklet.addModule("processor.js");
       const node = new AudioWorkletNode(context, "effects");
       const { data: problem } = await new Promise((resolve) => (node.port.onmessage = resolve));
       if (problem) return problem;
       const buffer = context.createBuffer(1, input.length, 48000);
       buffer.copyToChannel(input, 0);
       const source = new AudioBufferSourceNode(context, { buffer });
       source.connect(node).connect(context.destination);
       source.start();
       return summaryOf((await context.startRendering()).getChannelData(0));
     }
     await fetch("/result?" + encodeURIComponent(JSON.stringify(await render(noise()).catch(String))));`,
  );
  onNode = await resultOfCommand(ws, process.execPath, "main.js");
});

test("on Node, the second effect begins with the block of the swap", () => {
  const [before, after] = noise().subarray(SWAP * FRAMES - 1);
  expect(onNode.atSwap[0]).not.toBeCloseTo(Math.tanh(4 * before), 2);
  expect(onNode.atSwap[1]).toBeCloseTo(Math.tanh(4 * after), 5);
});

test.each(BROWSERS)("%s's AudioWorklet gives the same samples as Node", async (name) => {
  expect(await resultOfPage(ws, name, "page.js", POLICY)).toEqual(onNode);
});
