import { Op, Supply } from "../../abi/protocol";
import { Definition } from "../format/symbols";
import { ownerOf } from "../process/object";
import { Boxed, Directory } from "../support/collections";
import { Writer } from "../support/writer";

/** What the core has decided, as commands for the host to carry out on one thread. See `Op`. */
export class Script {
  words: Writer = new Writer();
  strings: string[] = [];
  private indices: Directory<Boxed> = new Directory<Boxed>();

  op(op: Op): Script {
    return this.word(op);
  }

  word(value: u32): Script {
    this.words.word(value);
    return this;
  }

  /** The operand that stands for a string. */
  text(text: string): u32 {
    const known = this.indices.get(text);
    if (known) return known.value;
    this.indices.set(text, new Boxed(this.strings.length));
    return this.strings.push(text) - 1;
  }

  supply(supply: Supply, first: u32 = 0, second: u32 = 0): Script {
    return this.word(supply).word(first).word(second);
  }

  /** Calls an export, if there is one. */
  call(definition: Definition | null, argument: u32 = 0): void {
    if (definition) this.op(Op.Call).word(ownerOf(definition).id).word(definition.value).word(argument);
  }
}

let latest = new Script();

export function newScript(): Script {
  latest = new Script();
  return latest;
}

/** The host reads it straight after the call that made it. */
export function latestScript(): Script {
  return latest;
}
