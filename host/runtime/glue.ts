import { DlError } from "../support/errors.js";
import { assemble, type GeneratedFunction } from "../wasm/assemble.js";
import { Op, Type } from "../wasm/codes.js";
import { type Piece, signedLeb } from "../wasm/encode.js";
import { resultsOf } from "../wasm/signature.js";
import type { WasmFunction } from "./instance.js";

/** Enough for the stubs of the objects that a process keeps reopening. */
const MOST_MODULES = 256;

/** The modules hold no state, so all linkers of a realm share them. */
const generated = new Map<string, WebAssembly.Module>();

/** The generated wasm that stands between objects, and between objects and JavaScript. */
export class Glue {
  readonly modules = generated;

  /** Null where the platform forbids compiling. */
  #instantiate(
    key: string,
    generate: () => Uint8Array<ArrayBuffer>,
    imports: unknown[],
  ): WebAssembly.Table | null {
    let module = this.modules.get(key);
    if (!module) {
      const bytes = generate();
      try {
        module = new WebAssembly.Module(bytes);
      } catch {
        return null;
      }
      if (this.modules.size >= MOST_MODULES) this.modules.clear();
      this.modules.set(key, module);
    }
    return new WebAssembly.Instance(module, { "": imports as never }).exports.t as WebAssembly.Table;
  }

  /** Wraps a JavaScript function as a wasm function, so that it can be stored in a table. */
  wrap(type: string, target: unknown): WasmFunction {
    const table = this.#instantiate(`wrap ${type}`, () => assemble([type], [], [0]), [target]);
    if (table) return table.get(0);
    throw new DlError(
      "UNSUPPORTED",
      "a JavaScript function can have no address where compiling is forbidden",
    );
  }

  /**
   * A table of n targets and then n stubs. Stub i makes a tail call through target i, which at first is a thunk
   * that calls `resolve(i)` to have itself replaced. Null where the platform forbids compiling or has no tail calls.
   */
  stubs(types: string[], resolve: unknown): WebAssembly.Table | null {
    const generate = () => {
      const functionOf =
        (isThunk: boolean) =>
        (type: string, index: number): GeneratedFunction => ({
          type,
          body(forward, typeIndex) {
            const place: Piece = [Op.I32Const, signedLeb(index)];
            return [isThunk ? [place, Op.Call, 0] : [], forward, place, Op.ReturnCallIndirect, typeIndex, 0];
          },
        });
      const functions = types.map(functionOf(true)).concat(types.map(functionOf(false)));
      return assemble(
        ["i>"],
        functions,
        functions.map((_, index) => index + 1),
      );
    };
    return this.#instantiate(`stubs ${types}`, generate, [resolve]);
  }

  /**
   * Generates a wasm function that does `finish(start(...args) ? suspend() : null)`. A suspending import
   * always suspends, and traps if it cannot, so it must be called only when needed. That choice is made in
   * wasm, because a JavaScript frame would prevent suspending.
   */
  suspender(type: string, start: unknown, suspend: unknown, finish: unknown): WasmFunction | null {
    const body = (forward: Piece) => [
      [forward, Op.Call, 0],
      [Op.If, Type.Externref, Op.Call, 1],
      [Op.Else, Op.RefNull, Type.Externref, Op.End],
      [Op.Call, 2],
    ];
    const imports = [type.replace(/>.*/, ">i"), ">e", `e>${resultsOf(type)}`];
    const generate = () => assemble(imports, [{ type, body }], [3]);
    return this.#instantiate(`suspender ${type}`, generate, [start, suspend, finish])?.get(0) ?? null;
  }
}
