// The core's exports. scripts/protocol.js makes the host's types for them.

// This import comes first, since the start-up code of the other files reads static data.
import "./support/unpack";

export * from "./entry/guests";
export * from "./entry/workers";
export * from "./lean";
