// What `info` says of one file.

import { DYNAMIC_SECTION } from "../../abi/dynamic-section";
import { Some } from "../boundary/answers";
import { featuresOf } from "../format/classify";
import { Image, Layout, Limits, TlsKind } from "../format/image";
import { parse } from "../format/parse";
import { Description, Extent, MemoryLimits, Needed, Section, Segment } from "./answers";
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

/** A load is told whether a file is the program. `info` is not, so this decides from the file itself. */
export function parseAny(size: u32): Image | null {
  const library = parse(size, false, false);
  if (library && !hasEntryPoint(library)) return library;
  const program = parse(size, true, false);
  if (program && program.format == "" && !hasEntryPoint(program)) return library;
  return program;
}

export function describeImage(image: Image): Description {
  const layout = image.layout;
  const isolated = layout == Layout.Isolated;
  const none: string[] = [];
  return {
    kind: isProgram(image) ? "program" : isolated ? "module" : "library",
    positionIndependent: layout == Layout.Relocatable,
    format: image.format == "" ? null : image.format,
    fileSize: image.fileSize,
    soname: image.soname,
    needed: describeNeeded(image),
    runpath: image.runpath,
    filter: image.auxiliary ? none : image.filtees,
    auxiliary: image.auxiliary ? image.filtees : none,
    features: featuresOf(image),
    data: isolated ? null : extent(image.memorySize, image.memoryAlignment),
    slots: isolated ? null : extent(image.tableSize, image.tableAlignment),
    tls: image.tlsKind == TlsKind.None ? null : extent(image.tlsSize, image.tlsAlignment),
    memory: describeMemory(image.memory),
    segments: describeSegments(image),
    imports: describeImports(image),
    exports: describeExports(image),
    sections: {
      dylink: describeSection(image, "dylink.0"),
      dynamic: describeSection(image, DYNAMIC_SECTION),
    },
  };
}

function extent(size: u32, alignment: u32): Extent {
  return { size, alignment };
}

function describeNeeded(image: Image): Needed[] {
  const items: Needed[] = [];
  for (let i = 0; i < image.needed.length; i++) {
    const symbols = image.needed[i].symbols;
    items.push({ name: image.needed[i].name, deferred: symbols !== null, symbols });
  }
  return items;
}

function describeMemory(memory: Limits | null): MemoryLimits | null {
  if (!memory) return null;
  return {
    minimum: memory.minimum,
    maximum: memory.maximum == u32.MAX_VALUE ? null : new Some<u32>(memory.maximum),
    shared: memory.shared,
    imported: memory.imported,
  };
}

function describeSegments(image: Image): Segment[] {
  const items: Segment[] = [];
  for (let i = 0; i < image.segments.length; i++) {
    const segment = image.segments[i];
    items.push({
      address: segment.address < 0 ? null : new Some<u32>(<u32>segment.address),
      size: segment.size,
      fileOffset: segment.fileOffset,
      passive: !segment.active,
      readOnly: segment.readOnly,
      threadLocal: segment == image.tlsSegment,
    });
  }
  return items;
}

function describeSection(image: Image, name: string): Section | null {
  const section = image.custom.get(name);
  if (!section) return null;
  return { start: section.start, body: section.body, end: section.end };
}
