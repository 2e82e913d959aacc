import { Image, Layout } from "../format/image";
import { I32 } from "../format/opcodes";
import { Definition, Kind, Origin, Reference } from "../format/symbols";
import { builtins } from "../model/builtins";
import { baseList } from "../model/link-map";
import { SharedObject } from "../model/object";
import { Json, jsonArray } from "../support/text";
import { isSymbol } from "../symbols/binder";
import { spellType } from "../symbols/problems";

const KINDS = ["function", "table", "memory", "global", "tag"];
/** By how far each one's code is below that of i32. */
const NUMBER_TYPES = ["i32", "i64", "f32", "f64", "v128"];

export function describeImports(image: Image): string {
  const object = new SharedObject(0, "", "", image, baseList);
  const items: string[] = [];
  for (let i = 0; i < image.references.length; i++) {
    const reference = image.references.at(i);
    const json = new Json().text("module", reference.module).text("name", reference.text);
    json.text("kind", kindOfImport(reference)).text("type", typeOfImport(image, reference));
    json.flag("weak", image.weak.has(reference.text));
    items.push(json.flag("symbol", isSymbol(object, reference) && !isLinkers(reference)).end());
  }
  return jsonArray(items);
}

function isLinkers(reference: Reference): bool {
  return builtins().linker.image.find(reference) !== null;
}

function kindOfImport(reference: Reference): string {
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

export function describeExports(image: Image): string {
  const items: string[] = [];
  for (let i = 0; i < image.definitions.length; i++) {
    const definition = image.definitions.at(i);
    const isData = definition.kind == Kind.Global && !definition.hidden && image.layout != Layout.Isolated;
    const json = new Json().text("name", definition.text);
    json.text("kind", isData ? "data" : KINDS[definition.kind]).text("type", typeOfExport(image, definition));
    if (isData) json.number("address", definition.value).flag("threadLocal", definition.threadLocal);
    items.push(json.flag("symbol", !definition.hidden).end());
  }
  return jsonArray(items);
}

function typeOfExport(image: Image, definition: Definition): string | null {
  if (definition.kind == Kind.Function) return spellType(image.types[definition.type]);
  if (definition.kind != Kind.Tag) return null;
  const index = definition.index - image.importedTags;
  if (index >= <u32>image.definedTags.length) return null;
  return spellType(image.types[image.definedTags[index]]);
}
