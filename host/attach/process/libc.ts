// Serves from libc.so the functions of libc that an application lacks. libc.so is loaded as any library is, but
// its file is edited first, so that it works on the application's heap.

import { Convention } from "../../../abi/protocol.js";
import { ProvidedNames } from "../../core/protocol.js";
import type { Candidate } from "../../files/files.js";
import { CONVENTIONS } from "../../providers/emscripten/base/conventions.js";
import { type Outline, unlessDamaged } from "../../providers/emscripten/binary/outline.js";
import type { Provider } from "../../providers/provider.js";
import type { Thread } from "../../runtime/thread.js";
import { baseName } from "../../support/file-names.js";
import { Dylink, Kind, NO_LOCALS, Op, SectionId, Type } from "../../wasm/codes.js";
import { Editor } from "../../wasm/editor.js";
import { leb, type Piece, section, text, vector } from "../../wasm/encode.js";
import { instruction } from "../../wasm/instructions.js";
import { parametersOf } from "../../wasm/signature.js";
import { exportGlobal } from "../seen/edits.js";
import type { Running } from "../seen/running.js";
import { neededBy, type Source } from "../seen/source.js";
import { standIns } from "./allocator.js";
import type { AttachOptions } from "./options.js";
import { refuse, refuseOwnHeap, refuseSecondCxxRuntime } from "./refusals.js";
import type { Slots } from "./slots.js";
import { isStateful, isStream, withheld } from "./withheld.js";

/** A symbol under one of these prefixes is out of the way of any other of its name. */
const [LIBCS, APPLICATIONS] = ["libc:", "application:"];
/** These report a failure in `errno` alone. */
const SETS_ERRNO = /^(str|wcs)to(u?ll?|l?d|f|[iu]max)$/;
/** The names whose structures or flags differ between Emscripten's libc and ours. */
const [SPECIFIC] = CONVENTIONS[Convention.LibcSpecific];
/** The linker has these itself. */
const LINKERS = /^(dl\w+|(__cxa_)?atexit|__dso_handle)$/;

export class Libc {
  /** The application's exports that libraries get from libc.so instead. */
  #hidden: string[] = [];
  /** The slot of each function of the allocator, once libc.so has been read. */
  #allocator: Map<string, number> | undefined;

  constructor(
    private readonly running: Running,
    private readonly thread: Thread,
    private readonly slots: Slots,
    private readonly options: AttachOptions,
  ) {}

  get conventions(): Provider["conventions"] {
    const reason =
      "it was built for libc.so, whose structures and flags are not the application's: build it with emcc";
    return this.running.isEmscriptens ? { [Convention.ApplicationSpecific]: [SPECIFIC, reason] } : {};
  }

  #defines = (name: string): boolean => name in this.running.exports && !this.#hidden.includes(name);

  /** The main module as the core is to read it. The running instance is not affected. */
  describeMain({ bytes }: Source): Uint8Array {
    const { running } = this;
    const editor = new Editor(bytes);
    const { file } = editor;
    const hasErrno = "errno" in running.exports;
    const errno = hasErrno ? undefined : (running.function("__errno_location")?.() as number | undefined);
    // libc.so and the libraries that were built for it know `errno` as a variable.
    if (errno) {
      const value = instruction(Op.I32Const, errno - running.bases[0]);
      const index = file.total(Kind.Global);
      editor.append(SectionId.Global, [Type.I32, 0, value, Op.End]);
      exportGlobal(editor, "errno", index);
    }
    if (this.#supplements) {
      const names = Object.keys(running.exports);
      // Emscripten exports `fflush` for its own JavaScript, and it is of no use without a stream.
      const onlyFlushes = `${names.filter(isStream)}` === "fflush";
      this.#hidden = names.filter((name) =>
        name === "fflush" ? onlyFlushes : !errno && !hasErrno && SETS_ERRNO.test(name),
      );
    }
    for (const each of this.#hidden.length > 0 ? file.exports : [])
      if (this.#hidden.includes(each.name))
        editor.replace(each, [text(APPLICATIONS + each.name), each.kind, leb(each.index)]);
    if (!errno && this.#hidden.length === 0) return bytes;
    // The core needs none of the code, which is most of what there would be to copy.
    editor.rewrite(file.section(SectionId.Code), null);
    return editor.finish().bytes;
  }

  /** Whether a library gets libc.so without asking. One for an application with a loader is built against its exports. */
  get #supplements(): boolean {
    return !this.running.hasLoader && this.running.function("free") !== undefined;
  }

  /** Edits a shared object's file, or refuses it with a `Miss`. */
  adapt(file: Candidate, outline: Outline): Candidate {
    const name = this.thread.platform.libraryAt(file.path) ?? baseName(file.path);
    const isLibc = name === "libc.so" || outline.globals.has("__wasilibc_cwd");
    if (!isLibc) refuseOwnHeap(outline, this.running);
    if (name === "libc++.so") refuseSecondCxxRuntime(this.running);
    const editor = new Editor(outline.file);
    const edit = () => {
      if (isLibc) this.#editLibc(editor, outline);
      else if (name === "libc++.so") this.#bindToLibc(editor, outline);
      else if (!this.#supplements || !this.#addLibc(editor, outline)) return null;
      // A module that was compiled from the file as it came has none of the edits.
      return { ...file, bytes: editor.finish().bytes, module: undefined };
    };
    return unlessDamaged(edit) ?? file;
  }

  /** Makes libc.so a dependency of a library that imports something which neither it nor the application has. */
  #addLibc(editor: Editor, { file, imports, dylink, functions, globals }: Outline): boolean {
    const { services, platform } = this.thread;
    const weak = [...file.read("dylink.0").records()].flatMap(({ type, body }) =>
      type === Dylink.ImportInfo ? body.list(() => [body.name(), body.name(), body.leb()][1]) : [],
    );
    const isKnown = (name: string) =>
      LINKERS.test(name) ||
      weak.includes(name) ||
      this.#defines(name) ||
      services.imports.env?.[name] ||
      functions.has(name) ||
      globals.has(name);
    const lacks = imports.some(
      ({ module, name, type }) => (module === "env" ? type : module.startsWith("GOT.")) && !isKnown(name),
    );
    if (!lacks || !dylink || neededBy(file).includes("libc.so")) return false;
    // A path, since the core takes the bare name as proof that a library was built for libc.so.
    const needed = section(
      Dylink.Needed,
      vector([text(platform.locate(platform.defaultDirectory, "libc.so"))]),
    );
    editor.rewrite(dylink, [file.bytes.subarray(dylink.body, dylink.end), needed]);
    return true;
  }

  #editLibc(editor: Editor, outline: Outline): void {
    const { file, functions, calls } = outline;
    const allocator = this.#allocator ?? this.#introduce(outline);
    const replaceBody = (name: string, code: (index: number) => Piece) => {
      const { index } = functions.get(name) ?? {};
      const { body, end } = file.bodies[(index ?? -1) - calls.length] ?? {};
      if (index !== undefined) editor.replace({ start: body, end }, [NO_LOCALS, code(index), Op.End]);
    };
    for (const [key, slot] of allocator)
      replaceBody(key.split(" ")[1], (index) => [
        [...parametersOf(key)].map((_, at) => instruction(Op.LocalGet, at)),
        instruction(Op.I32Const, slot),
        instruction(Op.CallIndirect, [file.functionTypes[index], 0]),
      ]);
    // Nothing reaches it any more. If something did, it would take pages that the application counts as its own.
    replaceBody("sbrk", () => Op.Unreachable);
    for (const { name, kind, index } of file.exports)
      if (this.#isContested(name)) editor.append(SectionId.Export, [text(LIBCS + name), kind, leb(index)]);
    this.#bindToLibc(editor, outline);
  }

  /** At the first sight of libc.so: gives the allocator its slots, and tells the core what to withhold. */
  #introduce({ file }: Outline): Map<string, number> {
    const { running, slots, options } = this;
    const { core, glue, space } = this.thread;
    if (!running.function("free"))
      refuse("it must use the application's heap, and the application exports no free");
    const entries = withheld(
      file.exports.map(({ name }) => name),
      this.#defines,
      running,
      options,
    );
    const names = {
      hostFunctions: [],
      hostValues: [],
      conventions: [{ convention: Convention.Withheld, entries }],
    };
    core.enter((exports) => exports.register(core.write(ProvidedNames, names)));
    this.#allocator = new Map();
    for (const [key, standIn] of Object.entries(standIns(running, space))) {
      const [type, name] = key.split(" ");
      this.#allocator.set(key, slots.add(running.function(name) ?? glue.wrap(type, standIn)));
    }
    return this.#allocator;
  }

  /** Whether the application's symbol of this name would outrank libc.so's, and work differently. */
  #isContested(name: string): boolean {
    // The core lets an application that exports a whole libc stand for libc.so, which is then never loaded.
    const isWhole = ["a64l", "twalk", "crypt_r"].every(this.#defines);
    return !isWhole && this.#defines(name) && (isStateful(name) || SPECIFIC.includes(` ${name} `));
  }

  /** libc.so and libc++.so import parts of libc.so, which must not be bound to the application's libc. */
  #bindToLibc(editor: Editor, { file, imports }: Outline): void {
    const entries = imports.map(({ module, name, description }) => [
      text(module),
      text(this.#isContested(name) ? LIBCS + name : name),
      description,
    ]);
    editor.rewrite(file.section(SectionId.Import), vector(entries));
  }
}
