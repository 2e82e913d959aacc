// What sets the script of an AudioWorklet apart from a page's.

import { resolve } from "node:path";

const STAND_INS = resolve("host/platform/worklet/stand-ins/index.ts");
const MISSING =
  "AbortController TextDecoder TextEncoder URL atob btoa clearTimeout crypto performance queueMicrotask setTimeout structuredClone";

/** For Rolldown's `inject`, which turns each use of these globals into an import. */
export const standIns = Object.fromEntries(MISSING.split(" ").map((name) => [name, [STAND_INS, name]]));

const REAL_TIME = resolve("host/ffi/real-time.ts");

export const realTimeCalls = {
  name: "real-time-calls",
  resolveId: (source, importer) =>
    source.endsWith("/quick.js") && resolve(importer) !== REAL_TIME ? REAL_TIME : null,
};
