import { readFileSync } from "node:fs";

/** The parts of the core that only some processes fetch. NAME.wasm has the exports of assembly/entry/NAME.ts. */
export const ANNEXES = JSON.parse(readFileSync(new URL("../host/runtime/annexes.json", import.meta.url)));
