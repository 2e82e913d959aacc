import { DlError } from "../support/errors.js";
import { escapeName } from "../support/escape.js";
import { writeOutput } from "./files.js";
import { ToolFailure } from "./outcome.js";

/** A longer cell, such as a C++ name, shifts the rest of its own row instead of widening the column. */
const WIDEST_COLUMN = 40;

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

/** Rows under a title that counts them, after an empty line. Without rows there are no lines. */
export function table(title: string, rows: string[][]): string[] {
  return rows.length > 0 ? ["", `${title} (${rows.length})`, ...columns(rows)] : [];
}

export const hex = (value: number) => `0x${value.toString(16)}`;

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
