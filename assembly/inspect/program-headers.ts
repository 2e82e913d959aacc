// dl_iterate_phdr. Wasm has no program headers, so these are made from what the linker knows.

import { PROT_WRITE, PT_DYNAMIC, PT_LOAD, PT_TLS } from "../../abi/constants";
import { TlsKind } from "../format/image";
import { SharedObject } from "../model/object";
import { processMemory, write } from "../space/memory";
import { Writer } from "../support/writer";
import { Thread } from "../threads/thread";
import { mappingsOf } from "./mappings";
import { changes, LINK_MAP_SIZE } from "./publish";

const HEADER_SIZE: u32 = 32;
/** `dlpi_phnum` has 16 bits, and a few headers follow those of the segments. */
const MOST_LOAD_HEADERS = 0xfff0;
const PF_W: u32 = 2;
const PF_R: u32 = 4;

function header(to: Writer, type: u32, offset: u32, address: u32, fileSize: u32, memorySize: u32): Writer {
  return to.word(type).word(offset).word(address).word(address).word(fileSize).word(memorySize);
}

function programHeaders(object: SharedObject): Writer {
  const image = object.image;
  const headers = new Writer();
  const mappings = mappingsOf(image);
  for (let i = 0; i < min(mappings.length, MOST_LOAD_HEADERS); i++) {
    const mapping = mappings[i];
    header(headers, PT_LOAD, mapping.fileOffset, mapping.address, mapping.fileSize, mapping.memorySize)
      .word(mapping.protection & PROT_WRITE ? PF_R | PF_W : PF_R)
      .word(1);
  }
  const dynamic = object.entry.address + LINK_MAP_SIZE - object.placement.memoryBase;
  header(headers, PT_DYNAMIC, 0, dynamic, object.entry.dynamicSize, object.entry.dynamicSize)
    .word(PF_R)
    .word(4);
  if (image.tlsKind == TlsKind.None) return headers;
  const segment = image.tlsSegment;
  if (segment) header(headers, PT_TLS, segment.fileOffset, <u32>segment.address, segment.size, image.tlsSize);
  else header(headers, PT_TLS, 0, 0, 0, image.tlsSize);
  return headers.word(PF_R).word(image.tlsAlignment);
}

/** Writes a `struct dl_phdr_info`. False if there is no room for the headers. */
export function writeObjectInfo(thread: Thread, object: SharedObject, address: u32): bool {
  const headers = programHeaders(object);
  if (!object.entry.programHeaders)
    object.entry.programHeaders = processMemory.publish(headers, object.placement.ranges);
  if (!object.entry.programHeaders) return false;
  const info = new Writer()
    .word(object.placement.memoryBase)
    .word(object.entry.name)
    .word(object.entry.programHeaders);
  info
    .word(headers.size / HEADER_SIZE)
    .word(changes.adds)
    .word(0)
    .word(changes.subs)
    .word(0);
  write(address, info.word(object.placement.tlsModule).word(thread.tlsBlockOf(object)));
  return true;
}
