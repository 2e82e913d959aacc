// The entry for pages imports this first. In an AudioWorklet, its other modules would fail on a missing global.

if ("registerProcessor" in globalThis) throw new Error("in an AudioWorklet, import from wasm-rtld/worklet");
