// The entry `wasm-rtld/audio`, for the page of an AudioWorklet. It has no linker in it.

import { assetsFrom, BUNDLER_FIX, urlOf } from "../platform/assets.js";
import { ownDirectory } from "../platform/browser/platform.js";
import locateAssets from "../platform/located.js";
import { serveWorklet } from "../platform/worklet/page.js";
import { type Greeting, PROCESSOR } from "../platform/worklet/protocol.js";
import { expect } from "../support/checks.js";
import { DlError } from "../support/errors.js";

/** A node that nothing refers to may be collected with its port, so each is kept as long as its context. */
const connections = new WeakMap<BaseAudioContext, Promise<AudioWorkletNode>>();

/**
 * Lets the processors of an audio context use `wasm-rtld/worklet`. The page then fetches their files for them.
 * Await it before you add their modules. Calling it again does no harm.
 *
 * @example
 * await connectWorklet(context);
 * await context.audioWorklet.addModule("processor.js");
 */
export async function connectWorklet(context: BaseAudioContext): Promise<void> {
  expect(typeof context?.sampleRate === "number", "the context", "an AudioContext or an OfflineAudioContext");
  const connection = connections.get(context) ?? connect(context);
  connections.set(context, connection);
  connection.catch(() => connections.delete(context));
  await connection;
}

async function connect(context: BaseAudioContext): Promise<AudioWorkletNode> {
  if (!context.audioWorklet)
    throw new DlError("UNSUPPORTED", "only a page on HTTPS or on localhost has an AudioWorklet");
  if (context.state === "closed") throw new DlError("BAD_ARGUMENT", "the context has been closed");
  const assets = assetsFrom(locateAssets);
  const script = urlOf(assets, "worklet-port.js");
  await context.audioWorklet.addModule(script).catch((cause) => {
    const fix = `serve the package's whole dist folder or, ${BUNDLER_FIX}`;
    throw new DlError("NOT_FOUND", `cannot add ${script} to the worklet: ${fix}`, { cause });
  });
  const processorOptions: Greeting = {
    assets,
    directory: ownDirectory(),
    secret: crypto.getRandomValues(new Uint8Array(32)),
  };
  const node = new AudioWorkletNode(context, PROCESSOR, { processorOptions });
  await new Promise((resolve) => {
    node.port.onmessage = resolve;
  });
  serveWorklet(node.port, processorOptions);
  return node;
}
