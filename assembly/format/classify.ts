// Draws the conclusions from a parsed file: how it is laid out, and whether its TLS can work.

import { Code, Convention, PAGE_SIZE } from "../../abi/protocol";
import { fail } from "../support/failure";
import { split } from "../support/text";
import { entryFor, importsAny, isProvided, namesFor, textAt } from "./conventions";
import { Image, Layout, TlsKind } from "./image";
import { Reader } from "./reader";
import { ownStackPointer } from "./stack-pointer";
import { Kind } from "./symbols";

/** Exports that are meant for the loader, or of which each object has its own. They are not symbols. */
const PROTOCOL =
  "_start _initialize __wasm_call_ctors __wasm_apply_data_relocs __wasm_apply_relocs " +
  "__wasm_init_tls __tls_size __tls_align __tls_base " +
  "__stack_pointer __memory_base __table_base __dso_handle";

export function classify(image: Image, isProgram: bool): bool {
  // A `linking` section does not prove that it is a .o file: --emit-relocs leaves one in a finished module.
  if (image.imported("__linear_memory")) {
    return fail(
      Code.BadObject,
      "it is a relocatable object file (.o), not a shared object: link it with `wasm-rtld cc -shared`",
    );
  }
  if (image.format != "" && !image.custom.has("producers")) {
    for (let i = 0; i < image.types.length; i++) {
      const reason = textAt(Convention.RefusedType, image.types[i]);
      if (reason !== null) return fail(Code.Unsupported, "its functions' types have been changed: " + reason);
    }
  }
  hide(image, split(PROTOCOL, " "));
  hide(image, namesFor(Convention.Initialiser));
  hide(image, namesFor(Convention.TlsAllocator));
  image.wantsHeap = image.imported("__heap_base") !== null;
  image.takesAllMemory = isProgram && importsAny(image, Convention.OwnsAllMemory);
  image.splitsResults = importsAny(image, Convention.SplitMark);
  const prefixes = namesFor(Convention.UnsplitPrefix);
  for (let i = 0; i < prefixes.length; i++) preferOriginals(image, prefixes[i]);
  return chooseLayout(image, isProgram) && (image.layout == Layout.Isolated || chooseTls(image));
}

function hide(image: Image, names: string[]): void {
  for (let i = 0; i < names.length; i++) {
    const definition = image.exported(names[i]);
    if (definition) definition.hidden = true;
  }
}

/**
 * A toolchain may export `f` as a wrapper that splits each i64 in two, and the function itself under a
 * prefix. This swaps the two exports, since a pointer to `f` must have the function's real type.
 */
function preferOriginals(image: Image, prefix: string): void {
  for (let i = 0; i < image.definitions.length; i++) {
    const original = image.definitions.at(i);
    const wrapper = original.startsWith(prefix)
      ? image.exported(original.text.substring(prefix.length))
      : null;
    if (!wrapper || wrapper.kind != Kind.Function || original.kind != Kind.Function) continue;
    image.hasSplitWrappers = true;
    wrapper.exchange(original, image.precompiled);
  }
}

export function constantOf(image: Image, name: string): u32 {
  const definition = image.exported(name);
  return definition && definition.kind == Kind.Global && definition.value != u32.MAX_VALUE
    ? definition.value
    : 0;
}

function chooseLayout(image: Image, isProgram: bool): bool {
  const memory = image.memory;
  const ownMemory = memory !== null && !memory.imported;
  // A fixed-address program can have a dylink section too, but it has no use for a memory base.
  const based = image.imported("__memory_base") !== null || image.imported("memoryBase") !== null;
  // An optimiser drops that import from an object whose only data is thread-local, or that has none.
  const dataless = dataEnd(image) == 0 && (!isProgram || image.imported("__table_base") !== null);
  if (image.format != "" && !ownMemory && (based || dataless)) return measureRelocatable(image);
  if (isProgram && hasOwnRuntime(image)) {
    return fail(
      Code.Unsupported,
      "it is " +
        namesFor(Convention.RuntimeName)[0] +
        ", which cannot share its memory as a program does: open it with dlopen",
    );
  }
  if (isProgram && !image.table && image.definedTables.length && image.newFeature != "")
    return fail(Code.Unsupported, "its function table cannot be shared, since it uses " + image.newFeature);
  if (isProgram) {
    image.layout = Layout.Fixed;
    measureFixed(image);
    return true;
  }
  if (image.format != "") {
    return fail(
      Code.BadObject,
      "it is a fixed-address program, not a shared object: pass it as `program`, or link it with -shared",
    );
  }
  if (based) {
    return fail(
      Code.BadObject,
      "it is position-independent but has lost its dylink.0 section: do not strip that",
    );
  }
  // The host can reach a module's memory only by supplying it as an import.
  if (ownMemory && image.precompiled) {
    return fail(Code.Unsupported, "a precompiled module must import its memory");
  }
  image.layout = Layout.Isolated;
  // Another object that bound to these allocators would get addresses in the wrong memory.
  hide(image, split("malloc calloc realloc aligned_alloc free", " "));
  hide(image, namesFor(Convention.ModulePrivate));
  return true;
}

/** Whether the module's imports or exports show that a language runtime manages its memory. */
function hasOwnRuntime(image: Image): bool {
  for (let i = 0; i < image.references.length; i++) {
    const reference = image.references.at(i);
    if (
      reference.kind == Kind.Function &&
      isProvided(Convention.ModuleReserved, reference, image.types[reference.type])
    )
      return true;
  }
  return entryFor(image, Convention.RuntimeAllocator, "ii>i") !== null;
}

function dataEnd(image: Image): i64 {
  let end: i64 = image.filledEnd;
  for (let i = 0; i < image.segments.length; i++) {
    const segment = image.segments[i];
    if (segment.address >= 0) end = max(end, segment.address + segment.size);
  }
  return end;
}

function measureRelocatable(image: Image): bool {
  return (
    dataEnd(image) <= <i64>image.memorySize ||
    fail(
      Code.BadObject,
      "its data reaches beyond the memory size that its " + image.format + " section declares",
    )
  );
}

function measureFixed(image: Image): void {
  let end = <u32>min<i64>(max<i64>(dataEnd(image), constantOf(image, "__data_end")), u32.MAX_VALUE);
  let start = end;
  for (let i = 0; i < image.segments.length; i++) {
    const address = image.segments[i].address;
    if (address >= 0) start = min(start, <u32>address);
  }
  // Zeroed data has no segment, so the symbols in it are the last evidence of its extent.
  const memory = image.memory;
  if (memory && !image.exported("__data_end")) {
    const bound = constantOf(image, "__heap_base");
    for (let i = 0; i < image.definitions.length; i++) {
      const definition = image.definitions.at(i);
      if (definition.kind != Kind.Global || definition.hidden || definition.threadLocal) continue;
      if (definition.value >> 16 < memory.minimum && (!bound || definition.value < bound))
        end = max(end, definition.value + 1);
    }
  }
  image.dataStart = start;
  image.memorySize = end - start;
  image.stackTop = findStackTop(image);
}

/**
 * The initial stack pointer, or 0. LLD makes the stack pointer the first global. If it is not exported, the
 * first global is trusted when a dylink section or a shared memory shows that LLD made the file. The code is
 * searched for other proof only if the stack follows the data, where the linker must guard it.
 */
function findStackTop(image: Image): u32 {
  const first = image.firstGlobal;
  if (!first || !first.mutable || first.value <= 0 || first.value & 15) return 0;
  const exported = image.exported("__stack_pointer");
  const proven = exported
    ? exported.index == image.importedGlobals
    : image.format != "" ||
      image.sharedMemory ||
      (followsData(image, <u32>first.value) &&
        !image.takesAllMemory &&
        <u32>ownStackPointer(image) == image.importedGlobals);
  return proven ? <u32>first.value : 0;
}

/** Whether a fixed-address program's stack, which starts at `top`, grows towards its data. */
export function followsData(image: Image, top: u32): bool {
  const end = image.dataStart + image.memorySize;
  // Zeroed data may leave no trace. But a stack that comes first ends at its own size, which is round.
  return end ? end <= top : top % PAGE_SIZE != 0;
}

function chooseTls(image: Image): bool {
  const segment = image.tlsSegment;
  const size = constantOf(image, "__tls_size");
  if (size && image.entry("__wasm_init_tls", "i>")) {
    const alignment = constantOf(image, "__tls_align");
    if (popcnt(alignment) > 1) return fail(Code.BadObject, "its __tls_align is not a power of two");
    image.tlsKind = TlsKind.Initialiser;
    image.tlsSize = size;
    image.tlsAlignment = alignment ? alignment : image.memoryAlignment;
    return true;
  }
  if (!segment && !image.exportsThreadLocals && !hasStrandedTlsBase(image)) return true;
  image.tlsSize = segment ? segment.size : 0;
  if (image.sharedMemory && entryFor(image, Convention.TlsAllocator, ">i"))
    image.tlsKind = TlsKind.SelfAllocating;
  else if (segment && image.layout == Layout.Fixed) {
    image.tlsKind = TlsKind.Copied;
    image.tlsAlignment = 1 << min<u32>(ctz(<u32>segment.address), 12);
  } else {
    return fail(
      Code.Unsupported,
      "its thread-local storage cannot be set up: build it with `wasm-rtld cc -pthread`, or with " +
        "-matomics -mbulk-memory -Wl,--shared-memory,--export=__wasm_init_tls,--export=__tls_size,--export=__tls_align",
    );
  }
  return true;
}

/** With atomics but without --shared-memory, LLD leaves the TLS base as an unexported constant zero. */
function hasStrandedTlsBase(image: Image): bool {
  const first = image.firstGlobal;
  if (image.layout != Layout.Relocatable || !first || first.mutable || first.value != 0) return false;
  for (let i = 0; i < image.definitions.length; i++) {
    const definition = image.definitions.at(i);
    if (definition.kind == Kind.Global && definition.index == image.importedGlobals) return false;
  }
  if (!first.literal) return false;
  // Stripping removes the list of features. Then any data is taken as proof, since LLD defines such a global
  // for no other reason.
  return image.custom.has("target_features") ? featuresOf(image).includes("atomics") : image.memorySize > 0;
}

export function featuresOf(image: Image): string[] {
  const features: string[] = [];
  const section = image.custom.get("target_features");
  if (!section) return features;
  const reader = Reader.of(section.body, section.end);
  for (let left = reader.count(2); left; left--) {
    const used = reader.byte() == 0x2b;
    const name = reader.text();
    if (used && reader.ok) features.push(name);
  }
  return features;
}
