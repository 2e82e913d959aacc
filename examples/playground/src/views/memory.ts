// Process memory to scale: all of it as one bar, and under that the rows that hold objects.

import { fileName } from "../names.js";
import type { LoadedObject, Snapshot } from "../protocol.js";
import { byId, html } from "./dom.js";
import { hex, paint, size } from "./format.js";

const SMALLEST_ROW = 4096;
const MOST_ROWS = 6;

interface Block {
  path: string;
  kind: "data" | "zeroed" | "tls";
  start: number;
  end: number;
}

export function showMemory({ objects, memorySize }: Snapshot, selected: string): void {
  const blocks = objects.flatMap(blocksOf).filter(({ start, end }) => end > start);
  let rowSize = SMALLEST_ROW;
  while (rowsOf(blocks, rowSize).length > MOST_ROWS) rowSize *= 2;
  const row = (label: string, start: number, length: number) => [
    html("span", {}, label),
    bar(blocks, start, length, selected),
  ];
  byId("whole-memory", HTMLElement).replaceChildren(...row(size(memorySize), 0, memorySize));
  byId("memory-rows", HTMLElement).replaceChildren(
    ...rowsOf(blocks, rowSize).flatMap((start) => row(hex(start), start, rowSize)),
  );
  byId("memory-scale", HTMLElement).textContent =
    blocks.length > 0 ? `Enlarged, ${size(rowSize)} a row` : "No object has data in it";
}

function blocksOf({ path, mappings, tls }: LoadedObject): Block[] {
  const blocks = mappings.flatMap(({ addr, fsize, msize }): Block[] => [
    { path, kind: "data", start: addr, end: addr + fsize },
    { path, kind: "zeroed", start: addr + fsize, end: addr + msize },
  ]);
  return tls ? [...blocks, { path, kind: "tls", start: tls.addr, end: tls.addr + tls.size }] : blocks;
}

/** The address of each row that is not empty. */
function rowsOf(blocks: Block[], rowSize: number): number[] {
  const rows = new Set<number>();
  for (const { start, end } of blocks)
    for (let row = start - (start % rowSize); row < end; row += rowSize) rows.add(row);
  return [...rows].sort((a, b) => a - b);
}

function bar(blocks: Block[], first: number, length: number, selected: string): HTMLElement {
  const pieces = blocks.flatMap(({ path, kind, start, end }) => {
    const [from, to] = [Math.max(start, first), Math.min(end, first + length)];
    if (from >= to) return [];
    const name = fileName(path);
    const title = `${name}: ${kind}, ${size(end - start)} at ${hex(start)}`;
    const classes = `block ${kind} ${path === selected ? "selected" : ""}`;
    const piece = html("div", { class: classes, title }, html("span", {}, name));
    piece.style.left = `${(100 * (from - first)) / length}%`;
    piece.style.width = `${(100 * (to - from)) / length}%`;
    return paint(piece, path);
  });
  return html("div", { class: "bar" }, ...pieces);
}
