import type { Code, Setting, Step } from "../../abi/protocol.js";

/** The address of a string in the core's memory; 0 is null. */
type Text = number;
/** Wasm takes a boolean and gives back 0 or 1. */
type Flag = number;

/** The exports of core.wasm. Each is documented where it is defined, in assembly/entry/. */
export interface CoreExports {
  _start(): void;
  __new(size: number, classId: number): number;
  __collect(): void;
  heapSize(): number;
  saveGlobals(): void;
  restoreGlobals(): void;

  configure(
    threaded: boolean,
    bindNow: boolean,
    tracing: boolean,
    memoryPages: number,
    tableLimit: number,
    objectLimit: number,
    threadLimit: number,
    stackSize: number,
  ): void;
  addSetting(setting: Setting, text: Text): void;
  trustedDirectories(): Text;
  exitHook(argument: number): void;
  failureCode(): Code;
  failureMessage(): Text;
  fatalSignal(): number;
  allocate(size: number): number;
  release(address: number): Flag;
  guestAllocator(): Text;
  addCallback(type: Text): number;
  removeCallback(slot: number): void;
  atExit(caller: number, slot: number, argument: number, dsoHandle: number): Flag;
  spawnsThreads(): Flag;
  claimEntryPoint(): Text;
  usage(): Text;

  beginStartUp(program: Text): number;
  beginOpen(thread: number, caller: number, byHost: boolean, lmid: number, name: Text, mode: number): number;
  beginClose(thread: number, handle: number): number;
  beginPrefetch(thread: number, handle: number, name: Text): number;
  beginExit(thread: number): number;
  spawnedTask(): number;
  isOpen(handle: number): Flag;
  advance(task: number, patient: boolean): Step;
  taskResult(): number;
  abortTask(task: number, code: Code): void;
  takeRequest(task: number): Text;
  missed(task: number, request: number, code: Code, reason: Text, final: boolean): void;
  found(task: number, request: number, path: Text, real: Text, size: number, precompiled: boolean): number;
  compiled(task: number, object: number, code: Code, message: Text): void;
  outputSize(): number;
  edits(task: number, object: number): number;
  fileOf(object: number): number;
  scriptWords(): number;
  scriptStrings(): Text;

  lookUpAddress(thread: number, caller: number, handle: number, name: Text, mayLoad: boolean): number;
  lookUp(thread: number, caller: number, handle: number, name: Text, mayLoad: boolean): number;
  describeFound(): Text;
  ownFunction(object: number, name: Text, type: Text): number;
  bindStub(thread: number, object: number, index: number, mayLoad: boolean): number;
  importedAddress(thread: number, object: number, name: Text): number;

  guestInfo(thread: number, caller: number, handle: number, request: number, pointer: number): Flag;
  hostInfo(thread: number, handle: number, request: number, signal: number, ref: Text, dep: Text): Text;
  guestAddress(address: number, info: number, extra: number, flags: number): Flag;
  hostAddress(address: number): Text;
  objectIds(): Text;
  objectInfo(thread: number, object: number, address: number): number;
  unloadsBy(thread: number): number;
  publishError(thread: number, message: Text): number;

  createThread(stackSize: number): number;
  stackLow(thread: number): number;
  stackHigh(thread: number): number;
  destroyThread(thread: number): void;
  pendingScript(thread: number): Flag;
  adoptTls(thread: number, object: number, address: number): void;
  allocateForInstance(thread: number, object: number, size: number, alignment: number): number;
  threadEntry(caller: number): Text;
}
