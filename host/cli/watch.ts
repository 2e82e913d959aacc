// `run --trace-calls` and `run --profile`.

import { basename } from "node:path";
import type { Audit } from "../api/audit.js";
import { type CallFilter, WATCH, type Watch } from "../api/watch.js";
import { newCounts, readRows } from "../audit/counts.js";
import { output } from "../platform/node/stdio.js";
import { badArgument } from "../support/checks.js";
import { escapeName } from "../support/escape.js";

export interface WatchOptions {
  traceCalls?: string;
  profile?: string;
}

/** The `audit` option for the flags, if they need one, and what to call when the program has ended. */
export function watching({ traceCalls, profile }: WatchOptions): { audit?: Audit; report(): void } {
  const watch: Watch = {};
  if (traceCalls !== undefined) watch.trace = filterOf("--trace-calls", traceCalls);
  if (profile !== undefined) watch.profile = { ...filterOf("--profile", profile), counts: newCounts() };
  return {
    audit: watch.trace || watch.profile ? ({ [WATCH]: watch } as Audit) : undefined,
    // This write blocks until a pipe has taken all of the table, which `process.exit` would otherwise cut short.
    report: () => watch.profile && output(2)(Buffer.from(tableOf(watch.profile.counts))),
  };
}

function filterOf(flag: string, text: string): CallFilter {
  const sides = text.split(":");
  if (sides.length !== 2)
    throw badArgument(`${flag}: give FROM:TO, each a list of file names such as main.wasm,lib*.so, or empty`);
  const [from, to] = sides.map((side) =>
    side
      .split(",")
      .filter(Boolean)
      .map((name) => basename(name)),
  );
  return { from, to };
}

/** The function that took longest by itself comes first. */
function tableOf(counts: SharedArrayBuffer): string {
  const { rows, isWhole } = readRows(counts);
  const line = (cells: string[], call: string) =>
    `${cells.map((cell) => cell.padStart(10)).join(" ")}  ${call}\n`;
  const lines = rows
    .sort((a, b) => b.self - a.self)
    .map(({ label: [from, to, name], calls, total, self }) =>
      line(
        [`${calls}`, total.toFixed(3), Math.max(self, 0).toFixed(3)],
        escapeName(`${from} -> ${to}: ${name}`),
      ),
    );
  if (!isWhole) lines.push("some calls are missing: give --profile=FROM:TO, to count fewer\n");
  return line(["calls", "total ms", "self ms"], "call") + lines.join("");
}
