// An application with an AudioWorklet. It reports one sample of tanh(0.5).

const FILES = {
  "src/drive.c": `#include <math.h>
    void apply(float *samples, unsigned frames) { while (frames--) samples[frames] = tanhf(samples[frames] + 0.5f); }`,
  "src/processor.js": `import { createLinker } from "wasm-rtld/worklet";
    registerProcessor("drive", class extends AudioWorkletProcessor {
      constructor({ processorOptions }) {
        super();
        this.load(processorOptions.plugin).catch(String).then((problem) => this.port.postMessage(problem));
      }
      async load(plugin) {
        const linker = await createLinker();
        this.apply = linker.dlsym(await linker.dlopen(plugin), "apply", { parameters: ["buffer", "u32"], result: "void" });
      }
      process(inputs, outputs) {
        this.apply(outputs[0][0], 128);
        return true;
      }
    });`,
};

export function writeWorklet(ws) {
  for (const [name, text] of Object.entries(FILES)) ws.write(`project/${name}`, text);
}

/** The page's script, given an expression for the processor's URL. */
export const pageWith = (url) => `import { connectWorklet } from "wasm-rtld/audio";
  import drive from "./drive.c";
  async function render() {
    const context = new OfflineAudioContext(1, 128, 48000);
    await connectWorklet(context);
    await context.audioWorklet.addModule(${url});
    const node = new AudioWorkletNode(context, "drive", { processorOptions: { plugin: drive.href } });
    node.connect(context.destination);
    const { data: problem } = await new Promise((resolve) => (node.port.onmessage = resolve));
    return problem ?? (await context.startRendering()).getChannelData(0)[0];
  }
  render().catch(String).then((result) => {
    document.body.appendChild(document.createElement("output")).textContent = JSON.stringify(result);
  });`;

export const VITE_PAGE = `import processor from "./processor.js?worker&url";\n${pageWith("processor")}`;
