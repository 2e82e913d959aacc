import type { Core } from "../core/core.js";
import type { ScriptText } from "../core/protocol.js";
import { listOf, text } from "../core/shapes.js";

export interface ScriptData {
  words: Uint32Array;
  strings: string[];
}

export function readScript(core: Core, thread: number): ScriptData {
  const words = new Uint32Array(core.output(core.exports.scriptWords(thread)).slice().buffer);
  return { words, strings: core.read(listOf(text), core.exports.scriptStrings(thread)) };
}

/** The commands that the core has just written for a thread. assembly/threads/script.ts describes them. */
export class Script {
  readonly #words: Uint32Array;
  readonly #strings: string[];
  #at = 0;

  constructor(core: Core, thread: number, { words, strings } = readScript(core, thread)) {
    this.#words = words;
    this.#strings = strings;
  }

  get more(): boolean {
    return this.#at < this.#words.length;
  }

  peek(): number {
    return this.#words[this.#at];
  }

  word(): number {
    return this.#words[this.#at++];
  }

  text(operand: ScriptText): string {
    return this.#strings[operand as unknown as number];
  }
}
