// The core's exports. scripts/protocol.js makes the host's types for them.

// First, since the others' start-up code reads static data.
import "./support/unpack";

export * from "./entry/guests";
export * from "./entry/workers";
export * from "./lean";
