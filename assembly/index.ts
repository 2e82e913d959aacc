// The core's exports. scripts/protocol.js makes the host's types for them.

// This import comes first, since the start-up code of the other files reads static data.
import "./support/unpack";

export * from "./entry/attach";
export * from "./entry/audit";
export * from "./entry/facts";
export * from "./entry/guests";
export * from "./entry/process";
export * from "./entry/queries";
export * from "./entry/settings";
export * from "./entry/symbols";
export * from "./entry/tasks";
export * from "./entry/threads";
export * from "./entry/workers";
