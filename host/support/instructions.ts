import { Cursor } from "./cursor.js";

/** Reads the instructions of the WebAssembly binary format. */
export class Decoder extends Cursor {
  /** A value type or a block type. A typed reference has a second number. */
  skipType(): void {
    const first = this.leb();
    if (first === 0x63 || first === 0x64) this.leb();
  }

  /** Passes over the operands of the instruction whose first byte has just been read. */
  skipOperands(opcode: number): void {
    const form = FORMS[opcode];
    if (form === "0") return;
    if (form === "1" || form === "2") this.#skipNumbers(Number(form));
    else if (form === "m") this.#skipMemoryArgument();
    else if (form === "b") this.skipType();
    else if (form === "4" || form === "8") this.at += Number(form);
    else if (opcode === 0x0e) this.#skipNumbers(this.leb() + 1);
    else if (opcode === 0x1c) for (let left = this.leb(); left > 0; left--) this.skipType();
    else if (opcode === 0x1f) {
      this.skipType();
      for (let left = this.leb(); left > 0; left--) this.#skipNumbers(this.byte() < 2 ? 2 : 1);
    } else if (opcode === 0xfc) this.#skipNumbers(Number(BULK_OPERANDS[this.leb()] ?? 0));
    else if (opcode === 0xfd) this.#skipVectorOperands(this.leb());
    else if (opcode === 0xfe) {
      if (this.leb() === ATOMIC_FENCE) this.at++;
      else this.#skipMemoryArgument();
    } else throw new RangeError(`the instruction 0x${opcode.toString(16)} is unknown`);
  }

  #skipNumbers(count: number): void {
    for (let left = count; left > 0; left--) while (this.byte() >= 0x80);
  }

  /** An alignment, a memory if the alignment says so, and an offset. */
  #skipMemoryArgument(): void {
    this.#skipNumbers(this.leb() & 0x40 ? 2 : 1);
  }

  #skipVectorOperands(opcode: number): void {
    if (opcode <= 11 || (opcode >= 84 && opcode <= 93)) this.#skipMemoryArgument();
    const hasLane = (opcode >= 21 && opcode <= 34) || (opcode >= 84 && opcode <= 91);
    this.at += opcode === 12 || opcode === 13 ? 16 : Number(hasLane);
  }
}

/**
 * The operands of each opcode, sixteen to a row: 0, 1 or 2 numbers, 4 or 8 bytes, a [b]lock type or a
 * [m]emory argument. "?" is one with a form of its own, or none that is known.
 */
const FORMS = [
  "00bbb0b1110011?0",
  "121211??1000????",
  "1111111?mmmmmmmm",
  "mmmmmmmmmmmmmmm1",
  "1114800000000000",
  "0".repeat(16 * 7),
  "00000???????????",
  "1010011?????????",
].join("");
/** By the number after 0xfc: eight conversions, then the operations on memories and tables. */
const BULK_OPERANDS = "000000002121212111";
const ATOMIC_FENCE = 3;
