import { DYNAMIC_SECTION } from "../../abi/dynamic-section";
import { Code } from "../../abi/protocol";
import { SectionId } from "../../abi/sections";
import { TRIMMED_SECTION } from "../../abi/trimmed-section";
import { fail } from "../support/failure";
import { decimal } from "../support/text";
import { classify } from "./classify";
import { readDylink, readOldDylink } from "./dylink";
import { readDynamic } from "./dynamic";
import { checkHeader } from "./identify";
import { Image, Section } from "./image";
import { readImports } from "./imports";
import {
  readElements,
  readExports,
  readFunctions,
  readGlobals,
  readMemories,
  readSegments,
  readTables,
  readTags,
} from "./module";
import { exportConstructors, markConstantSegments } from "./names";
import { newWindow, Reader } from "./reader";
import { scanStart } from "./start";
import { readTrimming } from "./trimmed";
import { readTypes } from "./types";

const MOST_SECTIONS = 10_000;

/** Parses the file that the host is holding. Only metadata is copied into the core. */
export function parse(size: u32, isProgram: bool, precompiled: bool): Image | null {
  const image = new Image(size);
  image.precompiled = precompiled;
  const ok =
    checkHeader(size) &&
    findSections(image) &&
    readStandardSections(image) &&
    readLinkingSections(image) &&
    classify(image, isProgram);
  return ok ? image : null;
}

/** The place of a section in a module, which is not the order of the ids. */
export function rankOf(id: u32): u32 {
  return id == SectionId.Tag
    ? SectionId.Memory * 2 + 1
    : id == SectionId.DataCount
      ? SectionId.Element * 2 + 1
      : id * 2;
}

function malformed(what: string, offset: u32): bool {
  return fail(
    Code.BadObject,
    "the file is corrupt or truncated: bad " + what + " at byte " + decimal(offset),
  );
}

function findSections(image: Image): bool {
  const window = newWindow();
  let rank: u32 = 0;
  for (let start: u32 = 8, count = 0; start < image.fileSize; count++) {
    const id = window.load(start, image.fileSize).byte();
    const size = window.leb();
    const body = window.position;
    if (!window.ok || size > image.fileSize - body || id > <u32>SectionId.Tag || count > MOST_SECTIONS) {
      return malformed("section header", start);
    }
    const section = new Section(start, body, body + size);
    if (id == SectionId.Custom) {
      // A name too long for the window is not that of a section which the linker reads.
      const name = window.load(body, section.end).text();
      section.body = window.position;
      if (window.ok && !image.custom.has(name)) image.custom.set(name, section);
      window.ok = true;
    } else {
      if (rankOf(id) <= rank) return malformed("section order", start);
      rank = rankOf(id);
      image.sections[id] = section;
    }
    start = section.end;
  }
  return true;
}

function read(
  image: Image,
  section: Section | null,
  name: string,
  parser: (image: Image, reader: Reader) => bool,
): bool {
  if (!section) return true;
  const reader = Reader.of(section.body, section.end);
  return (
    parser(image, reader) && ((reader.ok && !reader.more) || malformed(name + " section", section.start))
  );
}

function readStart(image: Image, reader: Reader): bool {
  scanStart(image, reader.leb());
  return true;
}

function readStandardSections(image: Image): bool {
  const sections = image.sections;
  const data = sections[SectionId.Data];
  return (
    read(image, sections[SectionId.Type], "type", readTypes) &&
    read(image, sections[SectionId.Import], "import", readImports) &&
    read(image, sections[SectionId.Function], "function", readFunctions) &&
    read(image, sections[SectionId.Table], "table", readTables) &&
    read(image, sections[SectionId.Memory], "memory", readMemories) &&
    read(image, sections[SectionId.Tag], "tag", readTags) &&
    read(image, sections[SectionId.Global], "global", readGlobals) &&
    read(image, sections[SectionId.Export], "export", readExports) &&
    read(image, sections[SectionId.Element], "element", readElements) &&
    (!data || readSegments(image, data) || malformed("data section", data.start)) &&
    read(image, sections[SectionId.Start], "start", readStart)
  );
}

function readLinkingSections(image: Image): bool {
  const custom = image.custom;
  markConstantSegments(image);
  image.format = custom.has("dylink.0") ? "dylink.0" : custom.has("dylink") ? "dylink" : "";
  if (image.format == "dylink.0" && !image.precompiled) exportConstructors(image);
  const dylink = image.format != "" ? custom.get(image.format) : null;
  return (
    read(image, dylink, image.format, image.format == "dylink" ? readOldDylink : readDylink) &&
    read(image, custom.get(DYNAMIC_SECTION), DYNAMIC_SECTION, readDynamic) &&
    read(image, custom.get(TRIMMED_SECTION), TRIMMED_SECTION, readTrimming)
  );
}
