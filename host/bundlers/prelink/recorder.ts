// Takes the interpreter's place at build time. It runs nothing, and writes the core's scripts down as a plan's commands.

import { EXIT_HOOK, Op, QUICK_EXIT_HOOK, Supply } from "../../../abi/protocol.js";
import type { CommandOperands, Commands, Supplies, SupplyOperands } from "../../core/protocol.js";
import type { Command, StubbedCall, Supplied } from "../../prelink/plan.js";
import { unsplitWasiType } from "../../providers/emscripten/base/split.js";
import type { Run } from "../../runtime/interpreter.js";
import type { Script } from "../../runtime/script.js";
import { baseName } from "../../support/file-names.js";
import type { Steps } from "../../support/steps.js";
import { FUNCTION_NAMES } from "../../wasi/abi.js";

/** The optional parts of the player, which are the entries `wasm-rtld/prelinked/NAME`. */
export type PartName = "extras" | "wasi" | "cxx";

/** Such as Emscripten's thread-local storage, or its way of passing 64-bit integers. */
const UNKNOWN = "needs something that only the linker can do";

/** What the player does without its extras. */
const BASIC_COMMANDS = [Op.SetStack, Op.GrowTable, Op.Instantiate, Op.Call, Op.Construct];
const BASIC_SUPPLIES = [Supply.Constant, Supply.Memory, Supply.Table, Supply.StackPointer, Supply.Export];

/** The linker's functions that the player has too, with the part that each is in. See host/prelink/extras.ts. */
const BUILTINS = new Map<string, PartName | null>([
  ...[EXIT_HOOK, "atexit", "__cxa_atexit", "__cxa_thread_atexit"].map((name) => [name, null] as const),
  ...["__wasm_setjmp", "__wasm_setjmp_test", "__wasm_longjmp"].map((name) => [name, "cxx"] as const),
]);

/** A host function, as the core knows it: by its place in one of two lists. */
export interface HostNames {
  functions: { name: string }[];
  values: { module: string; name: string }[];
}

export interface RecordedObject {
  path: string;
  /** The runs of its file that the commands copy to memory. */
  data: Uint8Array[];
}

export class Recorder {
  readonly unfinished = 0;
  readonly commands: Command[] = [];
  readonly objects = new Map<number, RecordedObject>();
  readonly parts = new Set<PartName>();
  /** By module, name and type. */
  readonly wanted = new Map<string, [module: string, name: string, type: string]>();
  /** Their targets are not known until the core is asked to bind them. */
  readonly stubs: { object: number; index: number; call: StubbedCall }[] = [];
  /** The first thing that the player could not do. */
  refusal: string | undefined;
  stackTop = 0;
  tableSize = 1;
  #importer = "";

  constructor(private readonly hostNames: HostNames) {}

  // biome-ignore lint/correctness/useYield: a task expects steps, and nothing here has to wait.
  *execute(run: Run): Steps<void> {
    const { script } = run;
    while (script.more && !this.refusal) {
      const op: Op = script.word();
      if (!BASIC_COMMANDS.includes(op)) this.parts.add("extras");
      const record = this.#commands[op] as (run: Run, ...operands: CommandOperands) => void;
      if (!record) this.#refuse(UNKNOWN);
      else record(run, script.word(), script.word(), script.word(), script.word(), script.word());
    }
  }

  /** Reads the script's next supply. */
  take(script: Script): Supplied {
    if (this.refusal) return 0;
    const kind: Supply = script.word();
    if (!BASIC_SUPPLIES.includes(kind)) this.parts.add("extras");
    const read = this.#supplies[kind] as (script: Script, ...operands: SupplyOperands) => Supplied;
    return read ? read(script, script.word(), script.word()) : this.#refuse(UNKNOWN);
  }

  /** It does not throw, since the core would then undo the load. The rest of the scripts is ignored. */
  #refuse(what: string): Supplied {
    this.refusal ??= `${this.#importer} ${what}`;
    return 0;
  }

  #objectOf(id: number): RecordedObject {
    const object = this.objects.get(id) ?? { path: "", data: [] };
    this.objects.set(id, object);
    return object;
  }

  #want(module: string, name: string, type: string): Supplied {
    if (!type) this.#refuse(`imports ${module}.${name}, which is no function`);
    this.wanted.set(JSON.stringify([module, name, type]), [module, name, type]);
    return [Supply.HostValue, name, type, module];
  }

  readonly #commands: Partial<Commands<Run, unknown>> = {
    [Op.SetStack]: (_, top) => (this.stackTop = top),
    [Op.GrowTable]: (_, size) => (this.tableSize = size),
    [Op.Instantiate]: ({ script }, object, path, _firstSlot, _slots, count) => {
      this.#objectOf(object).path = script.text(path);
      this.#importer = baseName(script.text(path));
      const imports = Array.from({ length: count }, () => this.take(script));
      for (const [index, call] of imports.entries())
        if (typeof call !== "number" && call[0] === Supply.Stub) this.stubs.push({ object, index, call });
      this.commands.push([Op.Instantiate, object, imports]);
    },
    [Op.CopyData]: ({ loadables }, object, offset, address, size) => {
      const bytes = loadables?.get(object)?.file.slice(offset, offset + size) as Uint8Array;
      this.commands.push([Op.CopyData, object, this.#objectOf(object).data.push(bytes) - 1, address]);
    },
    [Op.SetSlot]: ({ script }, slot, type) => {
      this.#importer = "an object";
      const value = this.take(script) as Exclude<Supplied, number>;
      // Only an object that calls `at_quick_exit` makes libc call this hook, and such a one brings the linker.
      if (value[1] === QUICK_EXIT_HOOK) return;
      // The linker's exit hook is a wasm function, but the player's is not.
      this.commands.push([
        Op.SetSlot,
        slot,
        value,
        value[0] === Supply.Builtin ? value[2] : script.text(type),
      ]);
    },
    [Op.FillStub]: ({ script }, object, index) => {
      const stub = this.stubs.find((each) => each.object === object && each.index === index);
      if (stub) stub.call[2] = this.take(script);
    },
    [Op.Call]: (_, object, ordinal, first, second) =>
      this.commands.push(
        first || second ? [Op.Call, object, ordinal, first, second] : [Op.Call, object, ordinal],
      ),
    [Op.Construct]: (_, object, ordinal) => this.commands.push([Op.Call, object, ordinal]),
    [Op.SetTlsBase]: (_, object, address) => this.commands.push([Op.SetTlsBase, object, address]),
  };

  readonly #supplies: Partial<Supplies<Script>> = {
    [Supply.Constant]: (_, value) => value,
    [Supply.Variable]: (_, value) => [Supply.Variable, value],
    [Supply.Memory]: () => [Supply.Memory],
    [Supply.Table]: () => [Supply.Table],
    [Supply.StackPointer]: () => [Supply.StackPointer],
    [Supply.Export]: (_, object, ordinal) => [Supply.Export, object, ordinal],
    [Supply.Stub]: (script, type) => [Supply.Stub, script.text(type), null],
    [Supply.Tag]: (script, name, type) => {
      this.parts.add("cxx");
      return [Supply.Tag, script.text(name), script.text(type)];
    },
    [Supply.Builtin]: (script, operand, type) => {
      const name = script.text(operand);
      const part = BUILTINS.get(name);
      if (part) this.parts.add(part);
      else if (part === undefined && name !== QUICK_EXIT_HOOK) this.#refuse(`calls ${name}`);
      return [Supply.Builtin, name, script.text(type)];
    },
    [Supply.Wasi]: (script, operand, type) => {
      const name = script.text(operand);
      if (!FUNCTION_NAMES.includes(name)) this.#refuse(`calls ${name}`);
      if (unsplitWasiType(name, script.text(type))) this.#refuse(UNKNOWN);
      this.parts.add("wasi");
      return [Supply.Wasi, name, script.text(type)];
    },
    [Supply.HostFunction]: (script, index, type) =>
      this.#want("env", this.hostNames.functions[index].name, script.text(type)),
    [Supply.HostValue]: (script, index, type) => {
      const { module, name } = this.hostNames.values[index];
      return this.#want(module, name, script.text(type));
    },
  };
}
