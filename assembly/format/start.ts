// LLD records only in code where an object's passive segments go, which ranges it zeroes and which global is
// the TLS base. That code is the start function: straight-line arithmetic on the memory base, which is
// evaluated here. Any other instruction ends the scan.

import { SectionId } from "../../abi/sections";
import { globalValue } from "./constants";
import { Image, Section } from "./image";
import { BulkOpcode, Opcode } from "./opcodes";
import { newWindow, Reader } from "./reader";

const UNKNOWN: i64 = -1;
/** LLD's start function calls two others at most. */
const MOST_CALLS = 4;
const LARGEST_BODY: u32 = 1 << 20;

export function scanStart(image: Image, start: u32): void {
  const pending: u32[] = [start];
  for (let i = 0; i < pending.length && i <= MOST_CALLS; i++) {
    const body = readBody(image, pending[i]);
    if (!body) continue;
    const scan = new Scan(image, body, i == 0 ? pending : ([] as u32[]));
    while (body.more && scan.step()) {}
  }
}

/** Where in the file a function's body is, or null. */
export function findBody(image: Image, index: u32): Section | null {
  const code = image.sections[SectionId.Code];
  if (!code || index < image.importedFunctions) return null;
  const window = newWindow().load(code.body, code.end);
  let left = index - image.importedFunctions;
  if (left >= window.leb()) return null;
  let position = window.position;
  while (true) {
    const size = window.load(position, code.end).leb();
    if (!window.ok || size > code.end - window.position) return null;
    if (!left--) return new Section(position, window.position, window.position + size);
    position = window.position + size;
  }
}

function readBody(image: Image, index: u32): Reader | null {
  const range = findBody(image, index);
  if (!range || range.end - range.body > LARGEST_BODY) return null;
  const body = Reader.of(range.body, range.end);
  for (let locals = body.count(2) * 2; locals; locals--) body.leb();
  return body;
}

class Scan {
  private stack: i64[] = [];
  private locals: StaticArray<i64> = new StaticArray<i64>(8);
  /**
   * The latest `global.set`. The TLS segment is the one that is copied to the address just stored in a
   * global.
   */
  private setGlobal: u32 = 0;
  private setValue: i64 = UNKNOWN;

  constructor(
    private image: Image,
    private code: Reader,
    private calls: u32[],
  ) {}

  private pop(): i64 {
    return this.stack.length ? this.stack.pop() : UNKNOWN;
  }

  step(): bool {
    const code = this.code;
    const opcode = <i32>code.byte();
    if (opcode == Opcode.I32Const) this.stack.push(code.signed());
    else if (opcode == Opcode.GlobalGet) this.stack.push(globalValue(this.image, code.leb()));
    else if (opcode == Opcode.GlobalSet) {
      this.setGlobal = code.leb();
      this.setValue = this.pop();
    } else if (opcode == Opcode.I32Add) {
      const right = this.pop();
      const left = this.pop();
      this.stack.push(left < 0 || right < 0 ? UNKNOWN : <i64>(<u32>(left + right)));
    } else if (opcode >= Opcode.LocalGet && opcode <= Opcode.LocalTee) {
      const local = code.leb();
      if (local >= <u32>this.locals.length) return false;
      if (opcode != Opcode.LocalGet) this.locals[local] = this.pop();
      if (opcode != Opcode.LocalSet) this.stack.push(this.locals[local]);
    } else if (opcode == Opcode.BulkPrefix) return this.bulkMemory();
    else return this.passOver(opcode);
    return true;
  }

  /** Skips control flow, and the atomics that make the start function run only once. */
  private passOver(opcode: i32): bool {
    const code = this.code;
    let operands: u32 = 0;
    if (opcode == Opcode.Call) this.calls.push(code.leb());
    else if (
      opcode == Opcode.Block ||
      opcode == Opcode.If ||
      opcode == Opcode.Br ||
      opcode == Opcode.BrIf ||
      opcode == Opcode.I64Const
    )
      operands = 1;
    else if (opcode == Opcode.BrTable) operands = code.count() + 1;
    else if (opcode == Opcode.AtomicPrefix) operands = 3;
    else if (opcode != Opcode.Else && opcode != Opcode.End && opcode != Opcode.Drop) return false;
    for (; operands; operands--) code.signed();
    this.stack.length = 0;
    return true;
  }

  private bulkMemory(): bool {
    const image = this.image;
    const code = this.code;
    const position = code.position - 1;
    const opcode = <i32>code.leb();
    const operand = code.leb();
    if (opcode == BulkOpcode.DataDrop) return true;
    const size = this.pop();
    const source = this.pop();
    const address = this.pop();
    if (size < 0 || source != 0 || address < 0) return false;
    if (opcode == BulkOpcode.MemoryFill && code.position == position + 3) {
      image.fills.push(position);
      image.filledEnd = <u32>min<i64>(max<i64>(image.filledEnd, address + size), u32.MAX_VALUE);
      return true;
    }
    if (opcode != BulkOpcode.MemoryInit || operand >= <u32>image.segments.length) return false;
    code.leb();
    const segment = image.segments[operand];
    if (!segment.active) segment.address = address;
    if (address == this.setValue && !image.tlsSegment) {
      image.tlsSegment = segment;
      image.tlsGlobal = this.setGlobal;
    }
    return true;
  }
}
