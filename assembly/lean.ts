// lean.wasm: the core of a process that has neither workers nor the standard providers, as a page that is
// built with `trimLibc` may be.

// This import comes first, since the start-up code of the other files reads static data.
import "./support/unpack";

export * from "./entry/process";
export * from "./entry/queries";
export * from "./entry/settings";
export * from "./entry/symbols";
export * from "./entry/tasks";
export * from "./entry/threads";
