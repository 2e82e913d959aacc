import type { Description, Export, Extent, Import, Segment } from "../core/protocol.js";
import { spellCxxName } from "../support/cxx-names.js";
import { escapeName, toJson } from "../support/escape.js";
import { columns, hex, print, table } from "../toolchain/terminal.js";
import { Tools } from "../toolchain/tools/tools.js";
import { isImageFile, readObject } from "./objects.js";

/** Runs `wasm-rtld info` and gives its exit status. */
export async function info(path: string, { json }: { json?: boolean }): Promise<number> {
  if (isImageFile(path)) return (await import("./image.js")).describeImage(path, json);
  const { bytes, pack } = readObject(path);
  const object = (await Tools.load()).describe(bytes, path);
  const { sections: _, ...facts } = object;
  if (json)
    await print([
      toJson({ path, ...facts, ...(pack && { pack: { object: pack.root, objects: pack.paths } }) }),
    ]);
  else if (!pack) await print(render(path, object));
  else {
    const heading = `${escapeName(path)}: pack of ${count(pack.paths.length, "object")}`;
    await print([heading, ...columns(pack.paths.map((each) => [each])), "", ...render(pack.root, object)]);
  }
  return 0;
}

function render(path: string, object: Description): string[] {
  return [
    `${escapeName(path)}: ${kindOf(object)}, ${count(object.fileSize, "byte")}`,
    ...columns(metadata(object)),
    ...table("Segments", object.segments.map(segmentRow)),
    ...table("Imports", object.imports.map(importRow)),
    ...table("Exports", object.exports.map(exportRow)),
  ];
}

function kindOf({ kind, positionIndependent, format }: Description): string {
  if (kind === "module") return "ordinary module";
  const program = positionIndependent ? "position-independent program" : "fixed-address program";
  return (kind === "library" ? "shared object" : program) + (format ? ` (${format})` : "");
}

function metadata(object: Description): string[][] {
  const extent = (value: Extent | null, unit: string) =>
    value ? [count(value.size, unit) + (value.alignment > 1 ? `, aligned to ${value.alignment}` : "")] : [];
  const fields: Record<string, string[]> = {
    soname: object.soname === null ? [] : [object.soname],
    needed: object.needed.map(({ name, symbols }) =>
      symbols ? `${name} (deferred: ${symbols.join(", ") || "no functions"})` : name,
    ),
    runpath: object.runpath,
    filter: object.filter,
    auxiliary: object.auxiliary,
    data: extent(object.data, "byte"),
    table: extent(object.slots, "slot"),
    TLS: extent(object.tls, "byte"),
    memory: memoryOf(object),
    features: object.features.length > 0 ? [object.features.join(" ")] : [],
  };
  return Object.entries(fields).flatMap(([label, values]) => values.map((value) => [label, value]));
}

function memoryOf({ memory }: Description): string[] {
  if (!memory) return [];
  const { minimum, maximum, shared, imported } = memory;
  const pages =
    maximum === null ? `at least ${count(minimum, "page")}` : `${minimum} to ${count(maximum, "page")}`;
  return [`${imported ? "imported" : "its own"}, ${shared ? "shared, " : ""}${pages}`];
}

function segmentRow({ address, size, fileOffset, passive, readOnly, threadLocal }: Segment): string[] {
  const traits = [readOnly && "read-only", threadLocal && "thread-local", passive && "passive"];
  const place = address === null ? "-" : hex(address);
  return [place, count(size, "byte"), `at ${hex(fileOffset)} in the file`, words(traits)];
}

function importRow({ module, name, kind, type, weak }: Import): string[] {
  return [kind, `${module}.${name}`, words([type, weak && "weak", spellCxxName(name)])];
}

function exportRow({ name, kind, type, address, threadLocal, symbol }: Export): string[] {
  const place = address !== undefined && hex(address);
  return [
    kind,
    name,
    words([type, place, threadLocal && "thread-local", !symbol && "not a symbol", spellCxxName(name)]),
  ];
}

const words = (items: unknown[]) => items.filter(Boolean).join(", ");
const count = (number: number, unit: string) => `${number} ${unit}${number === 1 ? "" : "s"}`;
