import { site } from "../browser/site.js";
import { script } from "../support/server.js";

/**
 * A site with an OfflineAudioContext, `context`, whose page has connected its worklet. `inWorklet` runs a function
 * there, as `evaluate` does on the page. The function is given the package and its own argument.
 */
export async function workletSite(ws, options) {
  const made = await site(ws, options);
  await made.evaluate((blocks) => {
    globalThis.context = new OfflineAudioContext(1, 128 * blocks, 48_000);
  }, options?.blocks ?? 1);
  await made.evaluate('import("/pkg/browser/audio.js").then((audio) => audio.connectWorklet(context))');
  let count = 0;
  function inWorklet(work, argument) {
    const name = `job${count++}`;
    made.routes[`/${name}.js`] = script(`
      import * as rtld from "/pkg/browser/worklet.js";
      const failure = (work) => (async () => work())().then(() => "it succeeded", ({ code, message }) => ({ code, message }));
      registerProcessor("${name}", class extends AudioWorkletProcessor {
        constructor({ processorOptions }) {
          super();
          (${work})(rtld, processorOptions.argument, this).catch(String).then((result) => this.port.postMessage(result));
        }
        process(inputs, outputs) {
          this.onBlock?.(outputs[0][0]);
          return true;
        }
      });`);
    return made.evaluate(
      async ({ name, argument }) => {
        await context.audioWorklet.addModule(`/${name}.js`);
        const node = new AudioWorkletNode(context, name, { processorOptions: { argument } });
        node.connect(context.destination);
        return (await new Promise((resolve) => Object.assign(node.port, { onmessage: resolve }))).data;
      },
      { name, argument },
    );
  }
  return { ...made, inWorklet };
}

/** Gives a function that sends a command of the DevTools protocol to the page's AudioWorklet. */
export async function inspectWorklet(page) {
  const session = await page.context().newCDPSession(page);
  const attached = new Promise((resolve) => session.once("Target.attachedToTarget", resolve));
  await session.send("Target.setAutoAttach", {
    autoAttach: true,
    waitForDebuggerOnStart: false,
    flatten: false,
  });
  const { sessionId } = await attached;
  const answers = [];
  session.on("Target.receivedMessageFromTarget", ({ message }) => {
    const { id, result } = JSON.parse(message);
    answers[id - 1]?.(result);
  });
  return (method, params) =>
    new Promise((resolve, reject) => {
      const message = JSON.stringify({ id: answers.push(resolve), method, params });
      session.send("Target.sendMessageToTarget", { sessionId, message }).catch(reject);
    });
}
