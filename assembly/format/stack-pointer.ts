// Finds the stack pointer of a module that has its own. Such a module need not export it, and may have no
// names, so the proof is in the code: functions start by lowering it.

import { SectionId } from "../../abi/sections";
import { Image } from "./image";
import { Opcode } from "./opcodes";
import { Reader } from "./reader";
import { Kind } from "./symbols";

/** Bounds the search. In this much code, a module that has a stack also has a function with a frame. */
const MOST_CODE: u32 = 1 << 20;

/** The index of the global, or -1. */
export function ownStackPointer(image: Image): i32 {
  const exported = image.exported("__stack_pointer");
  if (exported && exported.kind == Kind.Global) return mayChange(image, exported.index) ? exported.index : -1;
  const section = image.sections[SectionId.Code];
  if (!section || !image.globalValues.includes(-1)) return -1;
  const code = Reader.of(section.body, min(section.end, section.body + MOST_CODE));
  for (let left = code.leb(); left && code.ok; left--) {
    const body = code.part();
    for (let locals = body.count(2) * 2; locals; locals--) body.leb();
    if (body.byte() != <u32>Opcode.GlobalGet) continue;
    const global = body.leb();
    if (mayChange(image, global) && makesFrame(image, body, global)) return global;
  }
  return -1;
}

function mayChange(image: Image, global: u32): bool {
  const own = global - image.importedGlobals;
  return own < <u32>image.globalValues.length && image.globalValues[own] < 0;
}

/** Whether the code that follows a function's first instruction, which reads `global`, is a prologue. */
function makesFrame(image: Image, body: Reader, global: u32): bool {
  let size: i32 = 0;
  let keepsAddress = false;
  let constant: i32 = 0;
  while (true) {
    const opcode = <i32>body.byte();
    if (opcode == Opcode.I32Const) constant = body.signed();
    else if (opcode == Opcode.I32Sub) size = constant;
    else if (opcode == Opcode.I32Add) size = -constant;
    else if (opcode >= Opcode.LocalGet && opcode <= Opcode.LocalTee) {
      body.leb();
      keepsAddress = true;
    } else if (opcode != Opcode.GlobalSet || body.leb() != global || size <= 0) return false;
    // LLVM keeps the frame's address in a local, aligns frames to 16, and has the pointer as its first global.
    else if (keepsAddress) return size % 16 == 0 && global == image.importedGlobals;
    // AssemblyScript's prologue looks like `balance -= 4`, so its epilogue must be there too.
    else return givesBack(body, global, size);
  }
}

function givesBack(body: Reader, global: u32, size: i32): bool {
  while (body.more) {
    if (body.byte() != <u32>Opcode.GlobalGet) continue;
    const next = body.position;
    const isEpilogue =
      body.leb() == global &&
      body.byte() == <u32>Opcode.I32Const &&
      body.signed() == <u32>size &&
      body.byte() == <u32>Opcode.I32Add &&
      body.byte() == <u32>Opcode.GlobalSet &&
      body.leb() == global;
    if (isEpilogue) return true;
    body.position = next;
  }
  return false;
}
