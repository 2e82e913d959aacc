// The faulty plugin, and the means to read a report about it.
import { readFileSync } from "node:fs";
import { expect } from "vitest";
import { HeapError } from "wasm-rtld";
import { openOn } from "../support/routes.js";

const SOURCE = readFileSync(new URL("faulty.c", import.meta.url), "utf8");

const takes = (...parameters) => ({ parameters, result: "void" });
const gives = (result, ...parameters) => ({ parameters, result });

export const SIGNATURES = {
  make: gives("pointer", "u32"),
  drop: takes("pointer"),
  drop_again: takes("pointer"),
  poke: takes("pointer", "i32"),
  fill: takes("pointer", "u32"),
  churn: takes("i32", "u32"),
  free_stack: takes(),
  free_static: takes(),
  make_by: gives("pointer", "string"),
  use_libc: takes(),
  leave_open: gives("pointer"),
  call_back: gives("pointer", "pointer"),
  after_jump: gives("pointer"),
  deep: gives("pointer", "i32"),
  crash: takes(),
  follow_freed: gives("i32"),
  conforms: gives("i32"),
  exercise: gives("i32", "u32", "i32"),
  moves_while_growing: gives("i32", "u32"),
};

/** Builds libfaulty.so, and copies it to libother.so. Optimising would remove the faults. */
export async function buildFaulty(ws) {
  const flags = ["-g", "-O0", "-fno-builtin"];
  const path = await ws.library("libfaulty.so", SOURCE, { libc: true, setjmp: true, flags });
  ws.write("libother.so", ws.bytes("libfaulty.so"));
  return path;
}

/** The number of the line whose comment is this word. */
export const lineOf = (word, source = SOURCE) =>
  source.split("\n").findIndex((line) => line.endsWith(`// ${word}`)) + 1;

/** The line of a report for a call in the faulty plugin. */
export const frame = (name, word, object = "libfaulty.so") =>
  `    at ${name} (/source.c:${lineOf(word)}) in ${object}`;

export async function openChecked(route, path, options) {
  const opened = await openOn(route, path, { checkHeap: true, ...options });
  return { ...opened, ...(await opened.linker.bind(opened.handle, SIGNATURES)) };
}

/** The lines of the `HeapError` that a function throws. */
export async function reportOf(work) {
  const error = await (async () => work())().then(
    () => null,
    (thrown) => thrown,
  );
  expect(error).toBeInstanceOf(HeapError);
  return error.message.split("\n");
}
