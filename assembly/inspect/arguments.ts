// The process's arguments, live environment and auxiliary vector.

import { AT_ENTRY, AT_NULL, AT_PAGESZ, AT_SUN_EXECNAME, AT_SUN_PLATFORM } from "../../abi/constants";
import { PAGE_SIZE } from "../../abi/protocol";
import { Auxiliary } from "../boundary/answers";
import { readMemory, readString } from "../boundary/host";
import { Definition, Kind } from "../format/symbols";
import { config } from "../model/config";
import { mainOf, ownsAllMemory } from "../model/entry-points";
import { baseList } from "../model/link-map";
import { LinkMap, SharedObject, State } from "../model/object";
import { Range } from "../model/placement";
import { libraryOf } from "../model/rests";
import { processMemory } from "../space/memory";
import { takeAddress } from "../space/table";
import { Writer } from "../support/writer";
import { Thread } from "../threads/thread";

const PLATFORM = "wasm32";
/** Bounds what a guest can make the host copy by pointing `environ` at garbage. */
const LARGEST_ENVIRONMENT = 1 << 22;

/** argv, envp and auxv in process memory. They are written at the first request and kept. */
class Vectors {
  argv: u32 = 0;
  envp: u32 = 0;
  auxv: u32 = 0;
  ranges: Range[] = [];

  publish(): bool {
    if (!this.argv) this.argv = this.publishStrings(config.args);
    if (!this.envp) this.envp = this.publishStrings(config.environment);
    if (!this.auxv) this.auxv = this.publishAuxiliary();
    return this.argv != 0 && this.envp != 0 && this.auxv != 0;
  }

  private publishString(text: string): u32 {
    return processMemory.publish(new Writer().cString(text), this.ranges);
  }

  private publishStrings(strings: string[]): u32 {
    const pointers = new Writer();
    for (let i = 0; i < strings.length; i++) {
      const address = this.publishString(strings[i]);
      if (!address) return 0;
      pointers.word(address);
    }
    return processMemory.publish(pointers.word(0), this.ranges);
  }

  private publishAuxiliary(): u32 {
    const entries = auxiliaryVector();
    const vector = new Writer();
    for (let i = 0; i < entries.length; i++) {
      const text = entries[i].text;
      vector.word(entries[i].type).word(text === null ? entries[i].value : this.publishString(text));
    }
    return processMemory.publish(vector, this.ranges);
  }
}

export const vectors = new Vectors();

/** `_start`, or else the `main` of a program that expects its loader to call that directly. */
export function entryPoint(): Definition | null {
  const head = baseList.first!;
  if (!head.isProgram) return null;
  const start = head.image.entry("_start", ">");
  return start && !config.entersAtMain ? start : mainOf(head);
}

function auxiliary(type: u32, value: u32, text: string | null): Auxiliary {
  return { type, value, text };
}

export function auxiliaryVector(): Auxiliary[] {
  const entries: Auxiliary[] = [auxiliary(AT_PAGESZ, PAGE_SIZE, null)];
  const entry = entryPoint();
  if (entry) entries.push(auxiliary(AT_ENTRY, takeAddress(baseList.first!.symbolOf(entry)), null));
  entries.push(auxiliary(AT_SUN_PLATFORM, 0, PLATFORM));
  entries.push(auxiliary(AT_SUN_EXECNAME, 0, baseList.first!.shownPath));
  entries.push(auxiliary(AT_NULL, 0, null));
  return entries;
}

export function readWord(address: u32): u32 {
  const word = memory.data(4);
  if (!processMemory.contains(address, 4)) return 0;
  readMemory(address, 4, word);
  return load<u32>(word);
}

/** The address of an object's own `environ`, or 0. */
export function environOf(thread: Thread, object: SharedObject): u32 {
  // wasi-libc links `environ` in only if it is used. `__wasilibc_environ` holds -1 until it is first needed.
  const lazy = object.image.exported("__wasilibc_environ");
  const environ = lazy ? lazy : object.image.exported("environ");
  if (!environ || environ.kind != Kind.Global || environ.hidden || object.isolated) return 0;
  return thread.addressOfData(object.symbolOf(environ));
}

/** The address of the environment of the list's libc, or else the base list's; 0 if it is not set up yet. */
export function liveEnvironment(thread: Thread, list: LinkMap): u32 {
  for (let each = list.first; each; each = each!.next) {
    if (!libraryOf(each).entry.published || each.state == State.Linking) continue;
    const variable = environOf(thread, each);
    if (!variable) continue;
    const address = readWord(variable);
    // After `clearenv` the variable is null, so its own address serves as an empty array. But in a program
    // that owns all memory, null means that the environment has not been set up.
    if (!address && !ownsAllMemory(each)) return variable;
    return processMemory.contains(address, 4) ? address : 0;
  }
  return list == baseList ? 0 : liveEnvironment(thread, baseList);
}

export function readEnvironment(address: u32): string[] {
  const strings: string[] = [];
  for (let size = 0; size < LARGEST_ENVIRONMENT; address += 4) {
    const pointer = readWord(address);
    const text = pointer ? readString(pointer) : null;
    if (text === null) break;
    strings.push(text);
    size += text.length + 16;
  }
  return strings;
}
