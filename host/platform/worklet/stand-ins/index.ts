// The globals that the host uses and an AudioWorklet lacks. The build puts these in their place in the worklet's
// script alone, so the host has no check for them, and neither a page nor the worklet's global object gets them.
// Each does only as much as the host asks of it.

export { AbortController } from "./abort.js";
export { structuredClone } from "./clone.js";
export { crypto } from "./random.js";
export { atob, btoa, TextDecoder, TextEncoder } from "./text.js";
export { clearTimeout, performance, queueMicrotask, setTimeout } from "./time.js";
export { URL } from "./url.js";
