// The name section is the only record of which segments are read-only, and of an unexported constructor
// function. Like the engine, this file ignores a malformed name section.

import { SectionId } from "../../abi/sections";
import { Image } from "./image";
import { newWindow, Reader } from "./reader";
import { Kind } from "./symbols";

const FUNCTION_NAMES: u32 = 1;
const DATA_NAMES: u32 = 9;
const CONSTRUCTORS = "__wasm_call_ctors";
/** No locals, and `end`. */
const EMPTY_BODY: u32 = 2;

function subsection(image: Image, wanted: u32): Reader | null {
  const section = image.custom.get("name");
  if (!section) return null;
  const window = newWindow();
  for (let position = section.body, left = 16; position < section.end && left; left--) {
    const type = window.load(position, section.end).byte();
    const size = window.leb();
    if (!window.ok || size > section.end - window.position) return null;
    position = window.position + size;
    if (type == wanted) return Reader.of(window.position, position);
  }
  return null;
}

/** Only its name says that a segment is constant. */
export function markConstantSegments(image: Image): void {
  const names = subsection(image, DATA_NAMES);
  for (let count = names ? names.count(2) : 0; count; count--) {
    const index = names!.leb();
    const readOnly = names!.text().startsWith(".rodata");
    if (index < <u32>image.segments.length) image.segments[index].readOnly = readOnly;
  }
}

/**
 * With `-nostdlib --no-entry`, LLD makes the function that calls the constructors, as the first of
 * the module, but exports nothing that leads to it. This adds the export.
 */
export function exportConstructors(image: Image): void {
  const code = image.sections[SectionId.Code];
  const index = image.importedFunctions;
  if (!code || index >= <u32>image.functionTypes.length) return;
  if (image.exported(CONSTRUCTORS) || image.exported("_initialize") || image.exported("_start")) return;
  const window = newWindow().load(code.body, code.end);
  window.leb();
  const names = window.leb() > EMPTY_BODY ? subsection(image, FUNCTION_NAMES) : null;
  for (let count = names ? names.count(2) : 0; count; count--) {
    const named = names!.leb();
    if (named < index) names!.skip(names!.leb());
    else {
      if (named == index && names!.text() == CONSTRUCTORS) addExport(image, index);
      return;
    }
  }
}

function addExport(image: Image, index: u32): void {
  const name = String.UTF8.encode(CONSTRUCTORS);
  image.retained.push(name);
  const definition = image.definitions.addSpare();
  definition.assign(changetype<usize>(name), name.byteLength);
  definition.kind = Kind.Function;
  definition.index = index;
  definition.type = image.functionTypes[index];
  definition.value = image.exportedFunctions++;
  image.symbols.add(definition);
}
