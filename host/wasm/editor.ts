import { Kind, NO_LOCALS, Op, SectionId } from "./codes.js";
import { leb, type Piece, section, sized, sizeOf, text, vector } from "./encode.js";
import { type Section, type Span, WasmFile } from "./file.js";
import { HEADER } from "./header.js";
import { type OffsetMap, offsetMapOf } from "./offsets.js";
import { inOrder, type Replacement, replace } from "./replace.js";
import { functionType } from "./signature.js";

export interface Edited {
  bytes: Uint8Array<ArrayBuffer>;
  offsets: OffsetMap;
}

/** The order in which sections must come, which is not that of their numbers. */
const ORDER = [
  ...[SectionId.Type, SectionId.Import, SectionId.Function, SectionId.Table, SectionId.Memory, SectionId.Tag],
  ...[SectionId.Global, SectionId.Export, SectionId.Start, SectionId.Element, SectionId.DataCount],
  ...[SectionId.Code, SectionId.Data],
];

/** An id, a size and an empty name. */
const SMALLEST_SECTION = 3;
const WIDEST_LEB = 5;

const growthOf = (edits: Replacement[]) =>
  edits.reduce((sum, { start, end, bytes }) => sum + sizeOf(bytes) - (end - start), 0);

/**
 * Collects changes to a module, and makes them all at `finish`. Positions are always those of the original
 * `file`. The editor keeps the sizes of functions and sections right, and the counts of sections. What it adds
 * comes last of its kind, so no existing index changes. This makes each function start by calling a new one:
 *
 *   const editor = new Editor(bytes);
 *   const hook = editor.addFunction(">", [Op.Nop]);
 *   for (const body of editor.file.bodies) editor.insert(editor.file.code(body).at, instruction(Op.Call, hook));
 *   return editor.finish();
 */
export class Editor {
  readonly file: WasmFile;
  readonly #edits: Replacement[] = [];
  readonly #added = new Map<SectionId, Piece[]>();
  /** New bodies for whole sections. Null removes the section. */
  readonly #rewritten = new Map<Section, Piece | null>();

  constructor(file: Uint8Array | WasmFile) {
    this.file = file instanceof WasmFile ? file : new WasmFile(file);
  }

  /** Replaces a range that lies within one function's body, or within the entries of another section. */
  replace({ start, end }: { start: number; end: number }, bytes: Piece): void {
    this.#edits.push({ start, end, bytes });
  }

  insert(at: number, bytes: Piece): void {
    this.replace({ start: at, end: at }, bytes);
  }

  /** Gives a section another body, or removes it. Other changes to that section are then left out. */
  rewrite(old: Section | undefined, body: Piece | null): void {
    if (old) this.#rewritten.set(old, body);
  }

  /** Adds an entry to a section, which is made if need be. Gives how many were added to it before this one. */
  append(id: SectionId, entry: Piece): number {
    const entries = this.#added.get(id) ?? [];
    this.#added.set(id, entries);
    return entries.push(entry) - 1;
  }

  /** Adds a function that has no locals but its parameters, and gives its index. `code` needs no `end`. */
  addFunction(signature: string, code: Piece): number {
    const type = this.file.types.length + this.append(SectionId.Type, functionType(signature));
    this.append(SectionId.Code, sized(NO_LOCALS, code, Op.End));
    return this.file.total(Kind.Function) + this.append(SectionId.Function, leb(type));
  }

  /** Adds a mutable global, and gives its index. `initial` is a constant instruction. */
  addGlobal(type: Piece, initial: Piece): number {
    return this.file.total(Kind.Global) + this.append(SectionId.Global, [type, 1, initial, Op.End]);
  }

  /** Adds an export, or points the one with that name elsewhere. */
  setExport(name: string, kind: Kind, index: number): void {
    const [old, entry] = [
      this.file.exports.find((each) => each.name === name),
      [text(name), kind, leb(index)],
    ];
    if (old) this.replace(old, entry);
    else this.append(SectionId.Export, entry);
  }

  finish(): Edited {
    const replacements = this.replacements();
    return { bytes: replace(this.file.bytes, replacements), offsets: offsetMapOf(replacements) };
  }

  /** All the changes, with those to sizes and counts, for a caller that has more of its own to make. */
  replacements(): Replacement[] {
    const { sections } = this.file;
    const edits = groupedBy(sections, inOrder(this.#edits));
    const all = sections.flatMap((each) => this.#changesTo(each, edits.get(each) ?? []));
    for (const id of ORDER) {
      const entries = this.#added.get(id);
      if (!entries || this.file.section(id)) continue;
      const earlier = ORDER.slice(0, ORDER.indexOf(id));
      const first = sections[0]?.name?.startsWith("dylink") ? sections[0].end : HEADER.length;
      const at = sections.findLast((each) => earlier.includes(each.id))?.end ?? first;
      all.push({ start: at, end: at, bytes: section(id, vector(entries)) });
    }
    return [...all, ...this.#usePadding(all)];
  }

  #changesTo(old: Section, inside: Replacement[]): Replacement[] {
    const { id, name, start, end } = old;
    const head = name === null ? [] : text(name);
    const body = this.#rewritten.get(old);
    if (body !== undefined) return [{ start, end, bytes: body === null ? [] : section(id, head, body) }];
    const edits = id === SectionId.Code && inside.length > 0 ? this.#withBodySizes(inside) : inside;
    const added = this.#added.get(id);
    if (added) {
      const cursor = this.file.read(id);
      const count = cursor.leb() + added.length;
      edits.push({ start: old.body, end: cursor.at, bytes: leb(count, cursor.at - old.body) });
      edits.push({ start: end, end, bytes: added });
    }
    const growth = growthOf(edits);
    if (growth === 0) return edits;
    const size = sizeOf(head) + end - old.body + growth;
    const width = name === null ? old.body - start - 1 : 1;
    return [{ start, end: old.body, bytes: [id, leb(size, width), head] }, ...edits];
  }

  #withBodySizes(edits: Replacement[]): Replacement[] {
    const all: Replacement[] = [];
    for (const [{ start, body, end }, own] of groupedBy(this.file.bodies, edits)) {
      const growth = growthOf(own);
      if (growth !== 0) all.push({ start, end: body, bytes: leb(end - body + growth, body - start) });
      for (const edit of own) all.push(edit);
    }
    return all;
  }

  /**
   * The core puts a nameless custom section before the code, as padding. This takes the room that the edits
   * need from it, so that code keeps its offsets for the tools that know nothing of `OffsetMap`.
   */
  #usePadding(edits: Replacement[]): Replacement[] {
    const { sections } = this.file;
    const padding = sections[sections.findIndex(({ id }) => id === SectionId.Code) - 1];
    const [first] = padding?.name === "" ? this.file.bodies : [];
    const excess = first ? growthOf(edits.filter(({ end }) => end <= first.start)) : 0;
    if (excess === 0) return [];
    const size = padding.end - padding.start - excess;
    const width = Math.min(size - 2, WIDEST_LEB);
    const rest = size - 1 - width;
    const bytes = size < SMALLEST_SECTION ? [] : [SectionId.Custom, leb(rest, width), new Uint8Array(rest)];
    return [{ start: padding.start, end: padding.end, bytes }];
  }
}

/** The edits that start in each span, for the spans that have any. Both lists are in file order. */
function groupedBy<S extends Span>(spans: S[], edits: Replacement[]): Map<S, Replacement[]> {
  const groups = new Map<S, Replacement[]>();
  let next = 0;
  for (const span of spans) {
    const first = next;
    while (next < edits.length && edits[next].start < span.end) next++;
    if (next > first) groups.set(span, edits.slice(first, next));
  }
  return groups;
}
