// Instantiates the checked allocator, whose source is assembly/heap/. It is wasm because a call of JavaScript for
// each `malloc` would take several times as long.

import type { During, State } from "../../../abi/heap.js";
import type { WasmFunction } from "../../runtime/instance.js";
import { refusal } from "../../runtime/modules.js";
import type { ALLOCATOR } from "../../runtime/rewrites/heap/exports.js";
import type { Space } from "../../runtime/space.js";
import { Kind, Limit } from "../../wasm/codes.js";
import { WasmFile } from "../../wasm/file.js";
import code from "./allocator-code.js";

/** assembly/heap/host.ts describes each. Addresses arrive as signed numbers. */
export interface AllocatorImports {
  heap: number;
  uncheckedMalloc: WasmFunction;
  uncheckedFree: WasmFunction;
  findCallStack(): number;
  findTables(candidate: number): number;
  damaged(address: number, state: State, during: During): never;
  misused(address: number, during: During): never;
  lost(address: number, during: During): never;
}

/** These work on the blocks of any heap. assembly/heap/blocks.ts describes them. */
export interface Inspector {
  stateOf(address: number): State;
  isIntact(address: number, state: State): number;
  seal(address: number, state: State): void;
  nextBlock(address: number): number;
}

export type Allocator = Inspector & Record<keyof typeof ALLOCATOR, WasmFunction>;

/** By whether the memory is shared. */
const modules = new Map<boolean, WebAssembly.Module>();

function compile(shared: boolean): WebAssembly.Module {
  const bytes = Uint8Array.from(atob(code), (char) => char.charCodeAt(0));
  // The description is a view of the bytes. Its flags follow its kind.
  if (shared) new WasmFile(bytes).imported(Kind.Memory)[0].description[1] |= Limit.Shared;
  try {
    return new WebAssembly.Module(bytes);
  } catch (cause) {
    throw refusal(cause);
  }
}

export function newAllocator({ memory, shared }: Space, imports: AllocatorImports): Allocator {
  const module = modules.get(shared) ?? compile(shared);
  modules.set(shared, module);
  const host = { ...imports, hasThreads: Number(shared) };
  return new WebAssembly.Instance(module, { env: { memory }, host }).exports as unknown as Allocator;
}
