import type { Problem } from "./protocol.js";

/** It tells errors by their names, since a worker and an AudioWorklet import the classes from different entries. */
export function problemOf(error: unknown, location: string | null, fatal: boolean): Problem {
  const thrown: Error & { code?: string; signal?: number } =
    error instanceof Error ? error : new Error(String(error));
  const { name, message, code, signal } = thrown;
  if (name === "DlError") return { location, kind: `${name} ${code}`, message, fatal };
  return { location, kind: name === "FatalError" ? `${name}, signal ${signal}` : name, message, fatal };
}
