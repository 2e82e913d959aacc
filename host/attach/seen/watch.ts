// Wraps the engine's functions that compile and instantiate, for as long as some application is starting.

import { bytesOf } from "../../support/bytes.js";
import type { NamedProgram } from "./program.js";
import { Running } from "./running.js";
import { type Source, sourceOf } from "./source.js";

export interface Watcher {
  /** The instances, other than libraries, that may be its application's. */
  readonly seen: Running[];
  readonly program: NamedProgram | null;
  /** Called for an instance that its own start has certainly made, before the application gets that instance. */
  started(running: Running): Promise<void>;
}

/** Follows a start through its asynchronous work, as Node's `AsyncLocalStorage` does. */
export interface Context {
  run<T>(watcher: Watcher, work: () => T): T;
  getStore(): Watcher | undefined;
  disable(): void;
}

type Imports = WebAssembly.Imports | undefined;
type Call = (...args: unknown[]) => unknown;

const watchers = new Set<Watcher>();
let context: Context | null = null;
let putBack: () => void;

/** These outlast a start, since an application may keep its compiled module for the next one. */
const sources = new WeakMap<WebAssembly.Module, Source>();

export async function watching<T>(
  watcher: Watcher,
  given: Context | null,
  work: () => Promise<T>,
): Promise<T> {
  if (watchers.size === 0) putBack = wrapEngine();
  watchers.add(watcher);
  context = given;
  try {
    return await (given ? given.run(watcher, work) : work());
  } finally {
    watchers.delete(watcher);
    if (watchers.size === 0) {
      putBack();
      given?.disable();
    }
  }
}

/** The watchers whose start may have made the current call. */
function suspects(): Watcher[] {
  return [...watchers].filter((each) => !context || each === context.getStore());
}

/** The engine's own functions, or whatever stood in their place when they were last wrapped. */
let engine = { compile: WebAssembly.compile, instantiate: WebAssembly.instantiate };

function wrapEngine(): () => void {
  const before = Object.getOwnPropertyDescriptors(WebAssembly) as Record<string, PropertyDescriptor>;
  const made = new Map<string, unknown>();
  engine = { compile: WebAssembly.compile, instantiate: WebAssembly.instantiate };
  for (const [name, wrapper] of Object.entries(WRAPPERS)) {
    if (!before[name]?.value) continue;
    const around = (own: Call, args: unknown[]) => {
      const among = suspects();
      return among.length > 0 ? wrapper(among, own, ...(args as [never])) : own(...args);
    };
    const proxy = new Proxy(before[name].value, {
      apply: (target, self, args) => around((...rest) => Reflect.apply(target, self, rest), args),
      construct: (target, args, type) =>
        around((...rest) => Reflect.construct(target, rest, type), args) as object,
    });
    made.set(name, proxy);
    Reflect.set(WebAssembly, name, proxy);
  }
  // Someone who has wrapped a function since keeps their wrapper, and ours behind it passes every call on.
  return () => {
    for (const [name, proxy] of made)
      if (Reflect.get(WebAssembly, name) === proxy) Reflect.defineProperty(WebAssembly, name, before[name]);
  };
}

/** Each gets the function that it stands for. What is no part of an application goes to that as it is. */
const WRAPPERS: Record<string, (among: Watcher[], own: Call, first: never, ...rest: never[]) => unknown> = {
  Module(_, own, bytes: unknown, ...rest) {
    const source = sourceIn(bytes);
    return source ? remember(own(source.bytes, ...rest) as WebAssembly.Module, source) : own(bytes, ...rest);
  },
  Instance(among, own, module: WebAssembly.Module, imports: Imports) {
    if (!(module instanceof WebAssembly.Module) || isLinkers(imports)) return own(module, imports);
    const running = new Running(module, sources.get(module), imports ?? {});
    running.instance = own(module, running.routedImports()) as WebAssembly.Instance;
    report(among, running);
    return running.instance;
  },
  compile(_, own, bytes: unknown, ...rest) {
    const source = sourceIn(bytes);
    return source ? compile(source, rest) : own(bytes, ...rest);
  },
  async compileStreaming(_, own, response: unknown, ...rest) {
    const source = await streamedSource(response);
    return source ? compile(source, rest) : own(response, ...rest);
  },
  async instantiate(among, own, first: unknown, imports: Imports, ...rest) {
    if (isLinkers(imports)) return own(first, imports, ...rest);
    if (first instanceof WebAssembly.Module) {
      // A module that was compiled earlier gives way to the same one from the `program` option.
      const program = sources.has(first) ? null : among.find((each) => each.program?.fits(first))?.program;
      return (await instantiate(among, program ? await compileProgram(program) : first, imports)).instance;
    }
    const source = sourceIn(first);
    return source
      ? pairOf(await instantiate(among, await compile(source, rest), imports))
      : own(first, imports, ...rest);
  },
  async instantiateStreaming(among, own, response: unknown, imports: Imports, ...rest) {
    const source = await streamedSource(response);
    if (!source) return own(response, imports, ...rest);
    return pairOf(await instantiate(among, await compile(source, rest), imports));
  },
};

const pairOf = ({ module, instance }: Running) => ({ module, instance });

/** Whether a linker is making its core, one of its objects or some glue. */
const isLinkers = (imports: Imports) =>
  Object.hasOwn(Object(imports), "") || Object.hasOwn(Object(imports?.host), "mayReuseSlots");

function sourceIn(bytes: unknown): Source | null {
  return ArrayBuffer.isView(bytes) || bytes instanceof ArrayBuffer ? sourceOf(bytesOf(bytes)) : null;
}

/** The body is read from a clone, so that the engine can still be given the response. */
async function streamedSource(given: unknown): Promise<Source | null> {
  const response = await given;
  if (!(response instanceof Response) || !response.ok || response.bodyUsed) return null;
  const source = sourceIn(await response.clone().arrayBuffer());
  return source && { ...source, location: response.url || undefined };
}

function remember(module: WebAssembly.Module, source: Source): WebAssembly.Module {
  sources.set(module, source);
  return module;
}

async function compile(source: Source, rest: unknown[] = []): Promise<WebAssembly.Module> {
  return remember(await Reflect.apply(engine.compile, WebAssembly, [source.bytes, ...rest]), source);
}

function compileProgram(program: NamedProgram): Promise<WebAssembly.Module> {
  program.compiled ??= compile(program.source);
  return program.compiled;
}

async function instantiate(
  among: Watcher[],
  module: WebAssembly.Module,
  imports: Imports,
  isCertain = context !== null,
): Promise<Running> {
  const running = new Running(module, sources.get(module), imports ?? {});
  running.instance = await engine.instantiate(module, running.routedImports());
  const [owner] = among;
  if (report(among, running) && isCertain && (owner.program?.fits(module) ?? true))
    await owner.started(running);
  return running;
}

/** What Emscripten's `instantiateWasm` hook does. */
export async function instantiateFor(
  watcher: Watcher,
  program: NamedProgram,
  imports: Imports,
): Promise<Running> {
  return instantiate([watcher], await compileProgram(program), imports, true);
}

/** An instance that uses the memory of an earlier one is its library. Gives whether this is a main module. */
function report(among: Watcher[], running: Running): boolean {
  const { memory, source } = running;
  const main = among.flatMap(({ seen }) => seen).find((each) => each.memory === memory);
  if (main && source?.isLibrary) main.libraries.push(running);
  if (main || !memory || source?.isLibrary) return false;
  for (const { seen } of among) seen.push(running);
  return true;
}
