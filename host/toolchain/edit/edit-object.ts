import { DYNAMIC_SECTION, DYNAMIC_VERSION, DynamicRecord } from "../../../abi/dynamic-section.js";
import type { Description, Section } from "../../core/protocol.js";
import { badArgument } from "../../support/checks.js";
import { escapeName } from "../../support/escape.js";
import { Dylink } from "../../wasm/codes.js";
import { Cursor } from "../../wasm/cursor.js";
import { customSection, leb, text } from "../../wasm/encode.js";
import { type Replacement, replace } from "../../wasm/replace.js";
import type { Tools } from "../tools/tools.js";
import { deferredFunctions } from "./deferral.js";
import { Records, texts } from "./records.js";

/** Each list is appended to the object's own. A name that the object already lists keeps its position. */
export interface Edits {
  needed?: string[];
  runpath?: string[];
  filter?: string[];
  auxiliary?: string[];
  soname?: string;
  stackSize?: number;
  /** Each is also made a dependency, if it is not one yet. */
  deferred?: string[];
}

export interface EditContext {
  tools: Tools;
  /** What an error calls the object. */
  label: string;
  /** The bytes of a dependency, if they are available. They must be for a deferred dependency. */
  dependency(name: string): Uint8Array | undefined;
  warn(message: string): void;
}

/** Changes an object's `dylink.0` and `rtld.dynamic` sections, and no other byte. */
export function editObject(bytes: Uint8Array, edits: Edits, context: EditContext): Uint8Array {
  const object = context.tools.describe(bytes, context.label);
  check(object, edits);
  const { sections } = object;
  const payload = (section: Section | null) => new Cursor(bytes, section?.body ?? 0, section?.end ?? 0);
  const dylink = new Records(payload(sections.dylink));
  const versioned = payload(sections.dynamic);
  if (versioned.more) versioned.leb();
  const dynamic = new Records(versioned);

  const oldNeeded = object.needed.map(({ name }) => name);
  const needed = missingFrom(oldNeeded, [...(edits.needed ?? []), ...(edits.deferred ?? [])]);
  const runpath = missingFrom(object.runpath, edits.runpath);
  // Other loaders read only dylink.0, so whatever that section can express goes there.
  if (sections.dylink) {
    dylink.extend(Dylink.Needed, needed);
    dylink.extend(Dylink.RuntimePath, runpath);
  } else {
    dynamic.extend(DynamicRecord.Needed, needed);
    dynamic.extend(DynamicRecord.Runpath, runpath);
  }
  if (edits.soname !== undefined) dynamic.set(DynamicRecord.Soname, text(edits.soname));
  if (edits.stackSize) dynamic.set(DynamicRecord.StackSize, leb(Math.min(edits.stackSize, 2 ** 32 - 1)));
  dynamic.extend(DynamicRecord.Filter, missingFrom(object.filter, edits.filter));
  dynamic.extend(DynamicRecord.Auxiliary, missingFrom(object.auxiliary, edits.auxiliary));
  for (const name of new Set(edits.deferred)) {
    const functions = functionsOf(object, name, [...oldNeeded, ...needed], context);
    dynamic.set(DynamicRecord.Deferred, [text(name), texts(functions)], text(name));
  }

  const replacements: Replacement[] = [];
  if (sections.dylink && dylink.changed)
    replacements.push({ ...sections.dylink, bytes: customSection("dylink.0", dylink.bytes) });
  if (dynamic.changed) {
    const place = sections.dynamic ?? { start: bytes.length, end: bytes.length };
    replacements.push({
      ...place,
      bytes: customSection(DYNAMIC_SECTION, leb(DYNAMIC_VERSION), dynamic.bytes),
    });
  }
  return replace(bytes, replacements);
}

function check(object: Description, edits: Edits): void {
  for (const [field, names] of Object.entries(edits)) {
    if ([names].flat().includes("")) throw badArgument(`${field}: the name is empty`);
  }
  const has = (kind: "filter" | "auxiliary") => object[kind].length + (edits[kind]?.length ?? 0) > 0;
  if (has("filter") && has("auxiliary"))
    throw badArgument("an object cannot be both a standard filter and an auxiliary one");
}

function missingFrom(present: string[], wanted: string[] = []): string[] {
  return [...new Set(wanted)].filter((name) => !present.includes(name));
}

function functionsOf(object: Description, name: string, needed: string[], context: EditContext): string[] {
  const describe = (dependency: string) => {
    const file = context.dependency(dependency);
    return file ? [context.tools.describe(file, dependency)] : [];
  };
  const [library] = describe(name);
  const functions = deferredFunctions(
    object,
    name,
    library,
    needed.slice(0, needed.indexOf(name)).flatMap(describe),
  );
  if (functions.length === 0)
    context.warn(
      `${escapeName(name)} is deferred but none of its functions is called, so it will never be loaded`,
    );
  return functions;
}
