// The heap checker of one thread. runtime/rewrites/heap/ makes the guest's code call it.

import { CALL_STACK_SIZE, type During, State } from "../../../abi/heap.js";
import { stackOf } from "../../api/frame.js";
import { expectOptions } from "../../api/known-options.js";
import type { Leak, LeakOptions } from "../../api/leak.js";
import type { Compiled } from "../../runtime/compiled.js";
import type { HeapCheck } from "../../runtime/heap-check.js";
import type { Hooks } from "../../runtime/hooks.js";
import type { Instance, WasmFunction } from "../../runtime/instance.js";
import { ALLOCATOR, HEAP_EXPORTS } from "../../runtime/rewrites/heap/exports.js";
import type { Provided } from "../../runtime/supply.js";
import type { Thread } from "../../runtime/thread.js";
import { asTrap } from "../../runtime/trap.js";
import { expect } from "../../support/checks.js";
import { DlError, HeapError } from "../../support/errors.js";
import { backtrace } from "../backtrace.js";
import { newAllocator } from "./allocator.js";
import { Blocks } from "./blocks.js";
import { CallStack } from "./call-stack.js";
import { Census } from "./census.js";
import { Ledger } from "./ledger.js";
import { Loans } from "./loans.js";
import { Reports } from "./reports.js";
import { Sources } from "./sources.js";

export { newLedgerMemory } from "./ledger.js";

/** How many frames a report shows of the call that is under way. */
const CURRENT_FRAMES = 32;
const FUNCTIONS = Object.keys(ALLOCATOR) as (keyof typeof ALLOCATOR)[];

/** Adds a checker to what the providers give a thread. */
export function withHeapCheck(thread: Thread, provided: Provided & Hooks): Provided & Hooks {
  const checker = new Checker(thread);
  return {
    ...provided,
    heapCheck: checker,
    explain: (error) => checker.explain(provided.explain(error)),
    setAside() {
      const [putFramesBack, putRestBack] = [checker.stack.setAside(), provided.setAside?.()];
      return () => {
        putRestBack?.();
        putFramesBack();
      };
    },
    save: () => [checker.ledger.save(), ...provided.save()],
    restore([ledger, ...others]) {
      checker.restore(ledger as string);
      provided.restore(others);
    },
  };
}

class Checker implements HeapCheck {
  readonly ledger: Ledger;
  readonly stack: CallStack;
  readonly #blocks: Blocks;
  readonly #sources: Sources;
  readonly #reports: Reports;
  readonly #census: Census;
  readonly #loans: Loans;

  constructor(private readonly thread: Thread) {
    this.ledger = new Ledger(thread.process.heapLedger as WebAssembly.Memory, thread.core);
    this.#blocks = new Blocks(thread.space);
    this.stack = new CallStack(thread.space);
    this.#sources = new Sources(thread, this.ledger);
    this.#reports = new Reports(this.#sources);
    this.#census = new Census(thread, this.#blocks, this.ledger, this.#sources);
    this.#loans = new Loans(thread.space);
  }

  adopt(instance: Instance, exports: WebAssembly.Exports, isRestored = false): void {
    const { id, path, code, space } = instance;
    if (code?.precompiled && !space)
      throw new DlError(
        "UNSUPPORTED",
        "it came compiled, so checkHeap cannot add to its code: give only its bytes",
      );
    const global = (name: string) => exports[name] as WebAssembly.Global;
    if (!code || !global(HEAP_EXPORTS.sites)) return;
    if (exports[HEAP_EXPORTS.hooks]) this.#checkAllocator(instance, exports);
    const compiled = this.thread.modules.sources.get(code.module) as Compiled;
    if (compiled) this.#sources.keep(path, compiled);
    if (isRestored) return;
    const facts = {
      path,
      sites: global(HEAP_EXPORTS.sites).value,
      isRuntime: global(HEAP_EXPORTS.isRuntime).value === 1,
    };
    global(HEAP_EXPORTS.firstSite).value = this.#sources.number(id, compiled, facts);
    global(HEAP_EXPORTS.stack).value = this.stack.address || this.#takeStack();
  }

  /** A thread takes over the stack of the last one that had its id. */
  #takeStack(): number {
    const { id, core } = this.thread;
    this.stack.address = this.ledger.claim("stack", id, () => core.allocate(CALL_STACK_SIZE) >>> 0);
    this.stack.clear();
    return this.stack.address;
  }

  restore(ledger: string): void {
    this.ledger.restore(ledger);
    this.stack.address = this.ledger.all("stack").get(this.thread.id) ?? 0;
  }

  /** The allocator keeps all its state in the heap, so a twin of a libc can have another instance of it. */
  #checkAllocator({ id: heap, cleanUps }: Instance, exports: WebAssembly.Exports): void {
    const [{ ledger }, blocks, reports] = [this, this.#blocks, this.#reports];
    const allocator = newAllocator(this.thread.space, {
      heap,
      uncheckedMalloc: exports[HEAP_EXPORTS.malloc] as WasmFunction,
      uncheckedFree: exports[HEAP_EXPORTS.free] as WasmFunction,
      findCallStack: () => this.stack.address,
      findTables: (candidate) =>
        candidate ? ledger.claim("tables", heap, () => candidate) : (ledger.all("tables").get(heap) ?? 0),
      damaged: (address, state, during) =>
        this.#fail(reports.damaged(blocks.abandon(address >>> 0, state)), during),
      misused: (address, during) => this.#fail(this.#misuse(address >>> 0, heap, FUNCTIONS[during]), during),
      lost: (address, during) => this.#fail(this.#damageFound() ?? reports.lost(address >>> 0), during),
    });
    const hooks = exports[HEAP_EXPORTS.hooks] as WebAssembly.Table;
    for (const [slot, name] of FUNCTIONS.entries()) hooks.set(slot, allocator[name]);
    blocks.inspector = allocator;
    cleanUps.push(() => this.#census.noteRemains(heap));
  }

  #misuse(address: number, heap: number, during: string): string {
    const [blocks, reports] = [this.#blocks, this.#reports];
    const state = blocks.stateOf(address);
    if (state !== State.None) {
      const block = blocks.read(address, state);
      return block.heap === heap ? reports.freedAlready(block, during) : reports.ofAnotherHeap(block, during);
    }
    const lent = this.#loans.sizes.get(address);
    if (lent !== undefined) return reports.lent(lent, during);
    const around = this.#census.blockAround(address);
    if (around) return reports.inside(address, around, during);
    // It may have been a block until its neighbour's overflow ran over its header.
    return this.#damageFound() ?? reports.foreign(address, during);
  }

  #damageFound(): string | null {
    const damage = this.#census.findDamage();
    return damage && this.#reports.damaged(damage);
  }

  /** The guest's call ends as it would at `abort`, with no destructor run. */
  #fail(report: string, during: During): never {
    const caller = this.#reports.part(
      `found in ${FUNCTIONS[during]}, called`,
      this.stack.trace(CURRENT_FRAMES),
    );
    throw asTrap(new HeapError(report + caller));
  }

  /** A trap is often the late effect of a bad write, so that is looked for, and reported in its place. */
  explain(error: unknown): unknown {
    const { calls, instances, modules, status } = this.thread;
    if (calls.callouts === 0) this.stack.clear();
    const report = error instanceof WebAssembly.RuntimeError && !status.fatal && this.#damageFound();
    if (!report) return error;
    const loaded = [...instances.byId.values()];
    const frames = backtrace(stackOf(error), loaded, [...modules.cache.values()], modules.sources);
    const trap = `\n  found after a trap: ${error.message}${this.#reports.frames(frames)}`;
    return new HeapError(report + trap, { cause: error });
  }

  verify(): void {
    const report = this.thread.status.fatal ? null : this.#damageFound();
    if (report) throw new HeapError(report);
  }

  leaks(options: LeakOptions): Leak[] {
    expectOptions(options, { traces: 1 }, "the options of leaks");
    const { traces = false } = options;
    expect(typeof traces === "boolean", "traces", "true or false");
    this.verify();
    return this.#census.leaks(traces);
  }

  guard(...[lender]: Parameters<HeapCheck["guard"]>): ReturnType<HeapCheck["guard"]> {
    return { ...this.#loans.guard(lender), scratch: null };
  }
}
