// The words of a `HeapError`. The first line says what happened, and each part below it who had a hand in that.

import type { Frame } from "../../api/frame.js";
import { describeFrames, shortName } from "../describe.js";
import type { Block, Damage, Trace } from "./blocks.js";
import type { Sources } from "./sources.js";

const hex = (address: number) => `0x${address.toString(16)}`;
const bytes = (count: number) => `${count} byte${count === 1 ? "" : "s"}`;
const blockOf = ({ size }: Block) => `a block of ${bytes(size)}`;

/** How a write outside a block is put. */
export function strayWrite(offset: number, block: string): string {
  return offset < 0
    ? `heap underflow: a write before the start of ${block}, at offset ${offset}`
    : `heap overflow: a write past the end of ${block}, at offset ${offset}`;
}

export class Reports {
  constructor(private readonly sources: Sources) {}

  /** Such as "  freed by libx.so", and a line for each frame. */
  part(role: string, trace: Trace): string {
    const { object, frames } = this.sources.originOf(trace);
    return `\n  ${role} by ${object ? shortName(object.path) : "the host"}${this.frames(frames)}`;
  }

  frames(frames: Frame[]): string {
    return `\n${describeFrames(frames)}`.trimEnd();
  }

  #history({ allocated, freed }: Block): string {
    return this.part("allocated", allocated) + (freed ? this.part("freed", freed) : "");
  }

  damaged({ block, offset }: Damage): string {
    const what = block.freed
      ? `write after free: ${blockOf(block)} was written to at offset ${offset}`
      : strayWrite(offset, blockOf(block));
    return what + this.#history(block);
  }

  freedAlready(block: Block, during: string): string {
    const kind = during === "malloc_usable_size" ? "use after free" : "double free";
    return `${kind}: ${during} was given ${blockOf(block)} that has been freed${this.#history(block)}`;
  }

  ofAnotherHeap(block: Block, during: string): string {
    const what = `${blockOf(block)} from the libc of another link-map list`;
    return `invalid free: ${during} was given ${what}${this.#history(block)}`;
  }

  inside(address: number, block: Block, during: string): string {
    const what = `an address ${bytes(address - block.address)} into ${blockOf(block)}`;
    return `invalid free: ${during} was given ${what}${this.#history(block)}`;
  }

  lent(size: number, during: string): string {
    return `invalid free: ${during} was given ${bytes(size)} that the host has only lent`;
  }

  foreign(address: number, during: string): string {
    return `invalid free: ${during} was given ${hex(address)}, which did not come from malloc, was freed long ago, or has had its header overwritten`;
  }

  lost(address: number): string {
    return `heap corruption: the bytes before the freed block at ${hex(address)} have been overwritten`;
  }
}
