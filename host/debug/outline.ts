import { Cursor } from "../support/cursor.js";
import { orNull } from "./damage.js";

const HEADER_SIZE = 8;
const CUSTOM_SECTION = 0;
const CODE_SECTION = 10;
const FUNCTION_NAMES = 1;

/** What a backtrace needs of a module's sections. */
export class Outline {
  readonly custom = new Map<string, Uint8Array>();
  /** DWARF's addresses count from here. */
  codeStart = 0;
  /** Where each function's body ends. */
  readonly #ends: number[] = [];

  constructor(
    bytes: Uint8Array,
    private readonly importedFunctions: number,
  ) {
    for (const { type, body } of new Cursor(bytes, HEADER_SIZE).records()) {
      if (type === CUSTOM_SECTION) this.custom.set(body.name(), bytes.subarray(body.at, body.end));
      if (type !== CODE_SECTION) continue;
      this.codeStart = body.at;
      for (let count = body.leb(); count > 0; count--) this.#ends.push(body.part().end);
    }
  }

  /** The index of the function whose code is at an offset in the file. */
  functionAt(offset: number): number | null {
    const body = offset < this.codeStart ? -1 : this.#ends.findIndex((end) => offset < end);
    return body < 0 ? null : this.importedFunctions + body;
  }

  /** From the name section. */
  nameOf(index: number): string | null {
    return orNull(() => {
      for (const { type, body: names } of new Cursor(this.custom.get("name")).records()) {
        for (let count = type === FUNCTION_NAMES ? names.leb() : 0; count > 0; count--) {
          if (names.leb() === index) return names.name();
          names.skip(names.leb());
        }
      }
      return null;
    });
  }
}
