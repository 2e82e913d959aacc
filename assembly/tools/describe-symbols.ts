import { Flag, Some } from "../boundary/answers";
import { Image, Layout } from "../format/image";
import { I32 } from "../format/opcodes";
import { Definition, Kind, Origin, Reference } from "../format/symbols";
import { builtins } from "../model/builtins";
import { baseList } from "../model/link-map";
import { SharedObject } from "../model/object";
import { isSymbol } from "../symbols/binder";
import { spellType } from "../symbols/problems";
import { Export, Import } from "./answers";

const KINDS = ["function", "table", "memory", "global", "tag"];
/** Indexed by how far the type's code is below that of i32. */
const NUMBER_TYPES = ["i32", "i64", "f32", "f64", "v128"];

export function describeImports(image: Image): Import[] {
  const object = new SharedObject(0, "", "", image, baseList);
  const items: Import[] = [];
  for (let i = 0; i < image.references.length; i++) {
    const reference = image.references.at(i);
    items.push({
      module: reference.module,
      name: reference.text,
      kind: kindOfImport(reference),
      type: typeOfImport(image, reference),
      weak: image.weak.has(reference.text),
      symbol: isSymbol(object, reference) && !isLinkers(reference),
    });
  }
  return items;
}

function isLinkers(reference: Reference): bool {
  return builtins().linker.image.find(reference) !== null;
}

export function kindOfImport(reference: Reference): string {
  if (!reference.isGot) return KINDS[reference.kind];
  return reference.origin == Origin.GotMemory ? "data" : "function address";
}

function typeOfImport(image: Image, reference: Reference): string | null {
  if (reference.kind == Kind.Function || reference.kind == Kind.Tag)
    return spellType(image.types[reference.type]);
  if (reference.kind != Kind.Global || reference.isGot) return null;
  const index = I32 - reference.type;
  const type: string = index < <u32>NUMBER_TYPES.length ? NUMBER_TYPES[index] : "ref";
  if (reference.mutable) return "mut " + type;
  return type;
}

export function describeExports(image: Image): Export[] {
  const items: Export[] = [];
  for (let i = 0; i < image.definitions.length; i++) {
    const definition = image.definitions.at(i);
    const isData = definition.kind == Kind.Global && !definition.hidden && image.layout != Layout.Isolated;
    items.push({
      name: definition.text,
      kind: isData ? "data" : KINDS[definition.kind],
      type: typeOfExport(image, definition),
      address: isData ? new Some<u32>(definition.value) : null,
      threadLocal: isData ? new Some<Flag>(definition.threadLocal) : null,
      symbol: !definition.hidden,
    });
  }
  return items;
}

function typeOfExport(image: Image, definition: Definition): string | null {
  if (definition.kind == Kind.Function) return spellType(image.types[definition.type]);
  if (definition.kind != Kind.Tag) return null;
  const index = definition.index - image.importedTags;
  if (index >= <u32>image.definedTags.length) return null;
  return spellType(image.types[image.definedTags[index]]);
}
