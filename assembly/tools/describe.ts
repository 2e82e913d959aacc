// One file as JSON. host/toolchain/tools/description.ts has its type.

import { DYNAMIC_SECTION } from "../../abi/dynamic-section";
import { featuresOf } from "../format/classify";
import { Image, Layout, Limits, Section, TlsKind } from "../format/image";
import { parse } from "../format/parse";
import { Json, jsonArray, jsonStrings } from "../support/text";
import { describeExports, describeImports } from "./describe-symbols";

function hasEntryPoint(image: Image): bool {
  if (image.exported("_start")) return true;
  return (
    image.format != "" && (image.exported("main") !== null || image.exported("__main_argc_argv") !== null)
  );
}

function isProgram(image: Image): bool {
  return image.layout == Layout.Fixed || hasEntryPoint(image);
}

/** A load is told whether a file is the program. Here the file itself has to show it. */
export function parseAny(size: u32): Image | null {
  const library = parse(size, false, false);
  if (library && !hasEntryPoint(library)) return library;
  const program = parse(size, true, false);
  if (program && program.format == "" && !hasEntryPoint(program)) return library;
  return program;
}

export function describeImage(image: Image): string {
  const layout = image.layout;
  const isolated = layout == Layout.Isolated;
  const none: string[] = [];
  return new Json()
    .text("kind", isProgram(image) ? "program" : isolated ? "module" : "library")
    .flag("positionIndependent", layout == Layout.Relocatable)
    .raw("format", image.format == "" ? "null" : '"' + image.format + '"')
    .number("fileSize", image.fileSize)
    .text("soname", image.soname)
    .raw("needed", describeNeeded(image))
    .raw("runpath", jsonStrings(image.runpath))
    .raw("filter", jsonStrings(image.auxiliary ? none : image.filtees))
    .raw("auxiliary", jsonStrings(image.auxiliary ? image.filtees : none))
    .raw("features", jsonStrings(featuresOf(image)))
    .raw("data", isolated ? "null" : extent(image.memorySize, image.memoryAlignment))
    .raw("slots", isolated ? "null" : extent(image.tableSize, image.tableAlignment))
    .raw("tls", image.tlsKind == TlsKind.None ? "null" : extent(image.tlsSize, image.tlsAlignment))
    .raw("memory", describeMemory(image.memory))
    .raw("segments", describeSegments(image))
    .raw("imports", describeImports(image))
    .raw("exports", describeExports(image))
    .raw(
      "sections",
      new Json()
        .raw("dylink", describeSection(image.custom.get("dylink.0")))
        .raw("dynamic", describeSection(image.custom.get(DYNAMIC_SECTION)))
        .end(),
    )
    .end();
}

function extent(size: u32, alignment: u32): string {
  return new Json().number("size", size).number("alignment", alignment).end();
}

function describeNeeded(image: Image): string {
  const items: string[] = [];
  for (let i = 0; i < image.needed.length; i++) {
    const symbols = image.needed[i].symbols;
    const item = new Json().text("name", image.needed[i].name).flag("deferred", symbols !== null);
    items.push((symbols ? item.raw("symbols", jsonStrings(symbols)) : item).end());
  }
  return jsonArray(items);
}

function describeMemory(memory: Limits | null): string {
  if (!memory) return "null";
  const json = new Json().number("minimum", memory.minimum);
  if (memory.maximum == u32.MAX_VALUE) json.raw("maximum", "null");
  else json.number("maximum", memory.maximum);
  return json.flag("shared", memory.shared).flag("imported", memory.imported).end();
}

function describeSegments(image: Image): string {
  const items: string[] = [];
  for (let i = 0; i < image.segments.length; i++) {
    const segment = image.segments[i];
    const json = new Json();
    if (segment.address < 0) json.raw("address", "null");
    else json.number("address", segment.address);
    json.number("size", segment.size).number("fileOffset", segment.fileOffset);
    json.flag("passive", !segment.active).flag("readOnly", segment.readOnly);
    items.push(json.flag("threadLocal", segment == image.tlsSegment).end());
  }
  return jsonArray(items);
}

function describeSection(section: Section | null): string {
  if (!section) return "null";
  return new Json()
    .number("start", section.start)
    .number("body", section.body)
    .number("end", section.end)
    .end();
}
