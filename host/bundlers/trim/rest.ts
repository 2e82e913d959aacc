// Writes the rest of a trimmed library: a module that is instantiated at the same addresses as the kept part, once
// that is running, and fills its gaps. So it must write no byte and no slot that the kept part has, and run no
// constructor twice. It has its own copy of each kept function that it calls, since code has no state.

import { Kind, Op, SectionId } from "../../wasm/codes.js";
import { leb, type Piece, signedLeb, sized, text, vector } from "../../wasm/encode.js";
import { instruction } from "../../wasm/instructions.js";
import { namesFunction } from "./code.js";
import { type Graph, type Part, reach } from "./graph.js";
import type { Body } from "./module.js";
import { PASSIVE, type Run, Writer } from "./write.js";

const RELOCATE = "__wasm_apply_data_relocs";
const INIT_TLS = "__wasm_init_tls";
/** The exports that both parts have: those that the linker calls, and those by which it knows a libc and its heap. */
const SHARED_EXPORTS = [RELOCATE, INIT_TLS, "__tls_size", "__tls_align", "__wasilibc_cwd", "sbrk"];

/** The parts that the rest is made of. `fixed` are those that any module of this library needs. */
export function partsOfRest(graph: Graph, kept: Set<Part>, fixed: Part[]): Set<Part> {
  const keptExports = [...graph.exports]
    .filter(([name, part]) => kept.has(part) && !SHARED_EXPORTS.includes(name))
    .map(([, part]) => part);
  const roots = [
    ...fixed,
    ...graph.exports.values(),
    ...graph.atoms.map(({ part }) => part).filter((part) => !kept.has(part)),
    ...graph.slots.filter(({ uses }) => !kept.has(uses[0])),
    ...graph.constructors,
    ...(graph.constructorCaller === null ? [] : [graph.functions[graph.constructorCaller]]),
  ];
  const statementsOf = (index: number | null) => graph.statements.get(index ?? -1) ?? [];
  const done = [graph.exportedFunction(RELOCATE), graph.constructorCaller]
    .flatMap(statementsOf)
    .map(({ part }) => part)
    .filter((part) => kept.has(part));
  // What counts as reached from the start is not followed.
  const excluded = [...keptExports, ...done];
  const parts = reach(roots, new Set(excluded));
  for (const part of excluded) parts.delete(part);
  return parts;
}

export class RestWriter extends Writer {
  readonly #gaps: Run[];

  constructor(
    file: Uint8Array,
    graph: Graph,
    parts: Set<Part>,
    private readonly kept: Set<Part>,
  ) {
    super(file, graph, parts);
    this.#gaps = this.#findGaps();
  }

  /** The runs of data that the kept part lacks. */
  #findGaps(): Run[] {
    const { atoms, description } = this.graph;
    return description.segments.flatMap(({ address, size, fileOffset, threadLocal }) => {
      if (address === null || threadLocal) return [];
      const spans: [number, number][] = [];
      for (const [index, { start, part }] of atoms.entries()) {
        if (start < address || start >= address + size || this.kept.has(part)) continue;
        const end = Math.min(atoms[index + 1]?.start ?? Infinity, address + size);
        const last = spans.at(-1);
        if (last?.[1] === start) last[1] = end;
        else spans.push([start, end]);
      }
      const bytes = this.file.subarray(fileOffset, fileOffset + size);
      return spans.map(([start, end]) => ({
        address: start,
        bytes: bytes.subarray(start - address, end - address),
        readOnly: false,
      }));
    });
  }

  /** The library's own segments stay, empty, since code names them. The gaps are one more, which is copied once. */
  protected override data(): Record<number, Piece> {
    const emptied = this.graph.description.segments.map(() => [PASSIVE, 0]);
    const segments = [...emptied, [PASSIVE, sized(this.#gaps.map(({ bytes }) => bytes))]];
    return { [SectionId.DataCount]: leb(segments.length), [SectionId.Data]: vector(segments) };
  }

  protected override constantSegments(): number[] {
    return [];
  }

  protected override body(index: number, body: Body): Piece {
    const { graph } = this;
    if (index === graph.exportedFunction(RELOCATE)) return [this.#copyGaps(), super.body(index, body)];
    if (index === graph.module.start && !graph.statements.has(index)) {
      // It would also copy the data and zero the other variables. Only the calls that set globals stay.
      const calls = body.code.sites.filter((site) => namesFunction(site) && graph.statements.has(site.value));
      return [calls.map(({ value }) => [Op.Call, leb(this.function(value))]), Op.End];
    }
    if (index !== graph.exportedFunction(INIT_TLS)) return super.body(index, body);
    // The block is the kept part's, and is in use. So this only sets the base, and what depends on that.
    const steps = body.code.sites.map((site) => {
      if (site.op === Op.GlobalSet) return [Op.LocalGet, 0, Op.GlobalSet, leb(this.global(site.value))];
      return namesFunction(site) ? [Op.Call, leb(this.function(site.value))] : [];
    });
    return [steps, Op.End];
  }

  #copyGaps(): Piece {
    const segment = this.graph.description.segments.length;
    let offset = 0;
    return this.#gaps.map(({ address, bytes }) => {
      const operands = [offset, bytes.length].map((value) => [Op.I32Const, signedLeb(value)]);
      offset += bytes.length;
      return [this.address(address), operands, instruction(Op.MemoryInit, [segment, 0])];
    });
  }

  /** `_initialize` refuses to run twice, so the constructors that are left get an export of their own. */
  protected override exports(): Piece[] {
    const index = this.graph.constructorCaller;
    const own = index === null ? [] : [[text("__wasm_call_ctors"), Kind.Function, leb(this.function(index))]];
    return [...super.exports(), ...own];
  }

  /** A segment for each run of slots whose functions the kept part lacks. */
  protected override elements(): Piece[] {
    const { module, functions } = this.graph;
    if (!module.elements) return [];
    const runs: { first: number; entries: Piece[] }[] = [];
    for (const [slot, index] of module.elements.functions.entries()) {
      if (this.kept.has(functions[index])) continue;
      const last = runs.at(-1);
      const entry = leb(this.function(index));
      if (last && last.first + last.entries.length === slot) last.entries.push(entry);
      else runs.push({ first: slot, entries: [entry] });
    }
    const base = [Op.GlobalGet, leb(this.global(module.elements.offset.sites[0].value))];
    return runs.map(({ first, entries }) => [
      [0, base, Op.I32Const, signedLeb(first), Op.I32Add, Op.End],
      vector(entries),
    ]);
  }
}
