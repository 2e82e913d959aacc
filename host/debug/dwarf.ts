import { demangle } from "../support/demangle.js";
import { orNull } from "./damage.js";
import { cursorIn, Form, type Sections } from "./forms.js";
import { LineTable } from "./lines.js";
import { AbbreviationTables, Attribute, type Entry, Unit } from "./unit.js";

export interface Place {
  function: string | null;
  file: string | null;
  line: number | null;
}

const INLINED_SUBROUTINE = 0x1d;
const SUBPROGRAM = 0x2e;
/**
 * An inlined copy refers to a definition, which refers to a declaration. A much longer chain must be a cycle.
 */
const MOST_REFERENCES = 8;
const MOST_INLINED = 200;

/** Answers where in the source an address of one module's code is. */
export class Dwarf {
  readonly #units: Unit[] = [];

  constructor(private readonly sections: Sections) {
    const tables = new AbbreviationTables(sections);
    orNull(() => {
      for (const info = cursorIn(sections, "info"); info.more; ) {
        const [start, body] = [info.at, info.part(info.unsigned(4))];
        orNull(() => this.#units.push(new Unit(sections, tables, start, body)));
      }
    });
  }

  /** The functions inlined at the address, innermost first, followed by the function that contains them. */
  placesAt(address: number): Place[] {
    const unit = this.#units.find((each) => orNull(() => each.covers(each.root, address)));
    if (!unit) return [{ function: null, file: null, line: null }];
    const offset = unit.root.values.get(Attribute.LineTable)?.raw ?? -1;
    const directory = orNull(() => unit.text(unit.root, Attribute.Directory)) ?? "";
    const table = orNull(() => new LineTable(this.sections, offset, directory));
    let row = orNull(() => table?.rowAt(address));
    const functions = orNull(() => functionsAt(unit, address)) ?? [];
    return (functions.length > 0 ? functions.reverse() : [null]).map((entry) => {
      const place = {
        function: entry && orNull(() => this.#nameOf(unit, entry)),
        file: (row && table?.pathOf(row.file)) ?? null,
        // Line 0 marks code that belongs to no one line.
        line: row && row.line > 0 && Number.isSafeInteger(row.line) ? row.line : null,
      };
      const [file, line] = [Attribute.CallFile, Attribute.CallLine].map(
        (name) => entry?.values.get(name)?.raw,
      );
      row = { file: file ?? -1, line: line ?? 0 };
      return place;
    });
  }

  #nameOf(unit: Unit, entry: Entry, followed = 0): string | null {
    const linkage = unit.text(entry, Attribute.LinkageName);
    const readable = linkage && demangle(linkage);
    const name = readable !== linkage ? readable : unit.text(entry, Attribute.Name);
    const next = entry.values.get(Attribute.AbstractOrigin) ?? entry.values.get(Attribute.Specification);
    if (name || !next || followed === MOST_REFERENCES) return name ?? linkage;
    const offset = next.form === Form.RefAddr ? next.raw : unit.start + next.raw;
    const home = this.#units.find(({ start, body }) => start <= offset && offset < body.end);
    return home ? this.#nameOf(home, home.entryAt(offset), followed + 1) : null;
  }
}

/** Outermost first. */
function functionsAt(unit: Unit, address: number): Entry[] {
  const found: Entry[] = [];
  for (const entry of unit.entries()) {
    const wanted = found.length === 0 ? SUBPROGRAM : INLINED_SUBROUTINE;
    if (entry.tag === wanted && unit.covers(entry, address)) found.push(entry);
    if (found.length > MOST_INLINED) throw new RangeError("inlined too deeply");
  }
  return found;
}
