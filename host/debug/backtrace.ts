// Turns the text of an engine's stack trace into places in the guest's source.

import type { Frame } from "../api/frame.js";
import type { Instance } from "../runtime/instance.js";
import type { Compiled } from "../runtime/modules.js";
import { demangle } from "./demangle.js";
import { Dwarf } from "./dwarf.js";
import { Outline } from "./outline.js";

/** An object whose code may be in the trace. */
interface Suspect {
  path: string;
  /** What the engine compiled. */
  bytes: Uint8Array;
  module: WebAssembly.Module;
  /** Whether the user supplied a compiled module, which the engine then does not know by its file's name. */
  precompiled?: boolean;
}

/** One line of a trace. JavaScriptCore gives no offset, and the tools that apply source maps give no index. */
interface Site {
  text: string;
  index: number | null;
  offset: number | null;
}

function siteOf(text: string): Site | null {
  const [, index, offset] = /wasm-function\[(\d+)\](?::(0x[\da-f]+))?/.exec(text) ?? [];
  // Deno reports every function's index as 0, so 0 is treated as unknown.
  if (offset) return { text, index: Number(index) || null, offset: Number(offset) };
  if (index) return { text, index: Number(index), offset: null };
  const column = /wasm:\/\/.*:\d+:(\d+)\)?$/.exec(text)?.[1];
  return column ? { text, index: null, offset: Number(column) - 1 } : null;
}

/** Reads an object's debug data when a frame first needs it. */
class Reader {
  #outline: Outline | undefined;
  #dwarf: Dwarf | undefined;
  /** Caches the frames of each site, since a runaway recursion repeats the same few sites many times. */
  readonly #known = new Map<string, Frame[] | null>();

  constructor(readonly object: Suspect) {}

  /** V8 puts the module's name in a URL, and every engine puts it before the function's name. */
  isNamedIn({ text }: Site): boolean {
    const name = this.object.path.replace(/.*[\\/]/, "");
    const start = text.replace(/^\s*at /, "");
    return (
      text.includes(`wasm://wasm/${name}-`) ||
      (!text.includes("wasm://wasm/") && start.startsWith(`${name}.`)) ||
      start.startsWith(`${name} (`)
    );
  }

  /** Null if the site cannot be in this object. */
  framesAt(site: Site): Frame[] | null {
    if (!this.#known.has(site.text)) this.#known.set(site.text, this.#read(site));
    return this.#known.get(site.text) ?? null;
  }

  #read({ index, offset }: Site): Frame[] | null {
    const { path, bytes, module } = this.object;
    const imported = () =>
      WebAssembly.Module.imports(module).filter(({ kind }) => kind === "function").length;
    this.#outline ??= new Outline(bytes, imported());
    const found = offset === null ? index : this.#outline.functionAt(offset);
    if (found === null || (index ?? found) !== found) return null;
    this.#dwarf ??= new Dwarf(this.#outline.custom);
    const places = this.#dwarf.placesAt(offset === null ? -1 : offset - this.#outline.codeStart);
    const name = this.#outline.nameOf(found);
    const [outermost, readable] = [places[places.length - 1], name && demangle(name)];
    // DWARF's bare name is better than one that is still mangled.
    if (readable && !(outermost.function && /^_[RZ]/.test(readable))) outermost.function = readable;
    return places.map((place) => ({ object: path, ...place }));
  }
}

/** If several objects with the same name could hold a site, keeps only the fields on which they all agree. */
function agreed(readings: Frame[][]): Frame[] {
  const same = <K extends keyof Frame>(depth: number, key: K) =>
    readings.every((frames) => frames[depth]?.[key] === readings[0][depth][key])
      ? readings[0][depth][key]
      : null;
  return readings[0].map((_, depth) => ({
    object: same(depth, "object"),
    function: same(depth, "function"),
    file: same(depth, "file"),
    line: same(depth, "line"),
  }));
}

function framesOf(site: Site, readers: Reader[]): Frame[] {
  const named = readers.filter((reader) => reader.isNamedIn(site));
  const suspects = named.length > 0 ? named : readers.filter(({ object }) => object.precompiled);
  const readings = suspects.map((reader) => reader.framesAt(site)).filter((frames) => frames !== null);
  const likely = readings.filter((frames) => site.text.includes(`.${frames.at(-1)?.function}`));
  if (readings.length > 0) return agreed(likely.length > 0 ? likely : readings);
  // The object has been unloaded or changed. A frame with no module name is the linker's own glue, and is
  // left out.
  const object = /wasm:\/\/wasm\/(.+)-[\da-f]+:/.exec(site.text)?.[1];
  return object ? [{ object, function: null, file: null, line: null }] : [];
}

/** Includes objects that were compiled but are not loaded, since a trap in a constructor unloads its object. */
function suspectsAmong(loaded: Instance[], compiled: Compiled[]): Suspect[] {
  const suspects: Suspect[] = [...compiled];
  for (const { path, code } of loaded)
    if (code && !suspects.some(({ module }) => module === code.module))
      suspects.push({ path, bytes: code.file, module: code.module, precompiled: code.precompiled });
  return suspects;
}

export function backtrace(stack: string, loaded: Instance[], compiled: Compiled[]): Frame[] {
  const readers = suspectsAmong(loaded, compiled).map((object) => new Reader(object));
  return stack.split("\n").flatMap((line) => {
    const site = siteOf(line);
    return site ? framesOf(site, readers) : [];
  });
}
