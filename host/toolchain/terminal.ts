import { DlError } from "../support/errors.js";
import { escapeName, toJson } from "../support/escape.js";
import { writeOutput } from "./files.js";
import { ToolFailure } from "./outcome.js";

/** A longer cell, such as a C++ name, shifts the rest of its own row instead of widening the column. */
const WIDEST_COLUMN = 40;

export { escapeName, toJson };

/** Indented lines with their cells escaped and lined up. */
export function columns(rows: string[][]): string[] {
  const cells = rows.map((row) => row.map(escapeName));
  const widths: number[] = [];
  for (const row of cells) {
    for (const [index, { length }] of row.entries())
      widths[index] = Math.max(widths[index] ?? 0, length > WIDEST_COLUMN ? 0 : length);
  }
  return cells.map((row) => `  ${row.map((cell, index) => cell.padEnd(widths[index])).join("  ")}`.trimEnd());
}

export function print(lines: string[]): Promise<void> {
  return writeOutput("-", Buffer.from(`${lines.join("\n")}\n`));
}

export function complain(command: string, severity: "error" | "warning", message: string): void {
  const text = message.split("\n").map(escapeName).join("\n");
  process.stderr.write(`wasm-rtld ${command}: ${severity}: ${text}\n`);
}

/** Runs a command and sets the exit status: the one it gives, or 1 once its failure has been shown. */
export async function conclude(command: string, work: () => Promise<number>): Promise<void> {
  try {
    process.exitCode = await work();
  } catch (error) {
    if (error instanceof DlError) complain(command, "error", error.message);
    else if (!(error instanceof ToolFailure)) throw error;
    process.exitCode = 1;
  }
}
