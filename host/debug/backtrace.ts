// Turns the text of an engine's stack trace into places in the guest's source.

import type { Frame } from "../api/frame.js";
import type { Compiled } from "../runtime/compiled.js";
import type { Instance } from "../runtime/instance.js";
import type { Modules } from "../runtime/modules.js";
import { SectionId } from "../wasm/codes.js";
import { WasmFile } from "../wasm/file.js";
import { originalOffset } from "../wasm/offsets.js";
import { orNull } from "./damage.js";
import { demangle } from "./demangle.js";
import { Dwarf } from "./dwarf.js";

/** An object whose code may be in the trace. */
interface Suspect extends Omit<Compiled, "bytes"> {
  /** What the engine compiled, but for the rewrites that `offsets` describes. */
  bytes: Uint8Array;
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

/** The index of the function whose code is at an offset in the file. */
function functionAt({ bodies, functionTypes }: WasmFile, offset: number): number | null {
  const found = bodies.findIndex(({ start, end }) => start <= offset && offset < end);
  return found < 0 ? null : functionTypes.length - bodies.length + found;
}

function customSections({ bytes, sections }: WasmFile): Map<string, Uint8Array> {
  return new Map(
    sections.flatMap(({ name, body, end }) => (name ? [[name, bytes.subarray(body, end)]] : [])),
  );
}

/** Reads an object's debug data when a frame first needs it. */
class Reader {
  #file: WasmFile | undefined;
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

  #read(site: Site): Frame[] | null {
    const { path, bytes, offsets } = this.object;
    this.#file ??= new WasmFile(bytes);
    const [file, code] = [this.#file, this.#file.read(SectionId.Code)];
    // A function that a rewrite has added, such as a stack check, is no part of the guest.
    if (offsets.length > 0 && (site.index ?? 0) >= file.functionTypes.length) return [];
    const offset = site.offset && offsets.reduceRight((at, map) => originalOffset(map, at), site.offset);
    if (offsets.length > 0 && offset === code.end) return [];
    const found = offset === null ? site.index : functionAt(file, offset);
    if (found === null || (site.index ?? found) !== found) return null;
    this.#dwarf ??= new Dwarf(customSections(file));
    // DWARF's addresses count from the start of the code section's body.
    const places = this.#dwarf.placesAt(offset === null ? -1 : offset - code.at);
    const name = orNull(() => file.nameOf(found));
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
function suspectsAmong(loaded: Instance[], compiled: Compiled[], sources: Modules["sources"]): Suspect[] {
  const suspects = new Map<WebAssembly.Module, Suspect>(compiled.map((each) => [each.module, each]));
  for (const { path, code, twin } of loaded) {
    if (twin) suspects.set(twin.module, twin);
    if (!code) continue;
    const source = sources.get(code.module) ?? { bytes: code.file, offsets: [] };
    suspects.set(code.module, { ...code, ...source, path });
  }
  return [...suspects.values()];
}

export function backtrace(
  stack: string,
  loaded: Instance[],
  compiled: Compiled[],
  sources: Modules["sources"],
): Frame[] {
  const readers = suspectsAmong(loaded, compiled, sources).map((object) => new Reader(object));
  return stack.split("\n").flatMap((line) => {
    const site = siteOf(line);
    return site ? framesOf(site, readers) : [];
  });
}
