// The core's exports. host/core/exports.ts has the same list with the host's types.

export * from "./entry/process";
export * from "./entry/queries";
export * from "./entry/symbols";
export * from "./entry/tasks";
export * from "./entry/threads";
