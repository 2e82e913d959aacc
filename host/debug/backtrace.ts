// Turns the text of an engine's stack trace into places in the guest's source.

import type { Frame } from "../api/frame.js";
import type { Compiled } from "../runtime/compiled.js";
import type { Instance } from "../runtime/instance.js";
import type { Modules } from "../runtime/modules.js";
import { demangle } from "../support/demangle.js";
import { SectionId } from "../wasm/codes.js";
import { WasmFile } from "../wasm/file.js";
import { orNull } from "./damage.js";
import { Dwarf } from "./dwarf.js";
import { functionAt, isNamedIn, offsetIn, type Site, type Suspect, siteOf, suspectsOf } from "./sites.js";

function customSections({ bytes, sections }: WasmFile): Map<string, Uint8Array> {
  return new Map(
    sections.flatMap(({ name, body, end }) => (name ? [[name, bytes.subarray(body, end)]] : [])),
  );
}

/** Reads an object's debug data when a frame first needs it. */
export class Reader {
  #file: WasmFile | undefined;
  #dwarf: Dwarf | undefined;
  /** Caches the frames of each site, since a runaway recursion repeats the same few sites many times. */
  readonly #known = new Map<string, Frame[] | null>();

  constructor(readonly object: Suspect) {}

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
    const offset = offsetIn(this.object, site);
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
  const named = readers.filter(({ object }) => isNamedIn(object, site));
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
  const all = [...compiled, ...loaded.flatMap((instance) => suspectsOf(instance, sources))];
  return [...new Map(all.map((each) => [each.module, each])).values()];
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
