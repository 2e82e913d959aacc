// The core's exports. scripts/protocol.js makes the host's types for them.

// First, since the others' start-up code reads static data.
import "./support/unpack";

export * from "./entry/process";
export * from "./entry/queries";
export * from "./entry/symbols";
export * from "./entry/tasks";
export * from "./entry/threads";
