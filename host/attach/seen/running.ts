// An instance that was made while `attach` watched.

import { PROGRAM_EXPORTS } from "../../providers/emscripten/adapt.js";
import type { WasmFunction } from "../../runtime/instance.js";
import { DlError } from "../../support/errors.js";
import type { Source } from "./source.js";

/** The imports through which Emscripten's libc reaches its loader. */
const LOADER_IMPORTS = ["_dlopen_js", "_dlsym_js", "_emscripten_dlopen_js"];
/** A program that is not Emscripten's imports these from its linker. */
const DL_IMPORTS = /^(dl(m?open|sym|close|error|addr1?|info)|dl_iterate_phdr)$/;

/** Takes a call of one of a main module's imports. `own` is what the application gave for it. */
export type Router = (name: string, own: WasmFunction, args: unknown[]) => unknown;

export class Running {
  instance!: WebAssembly.Instance;
  /** Null until a linker is attached. */
  router: Router | null = null;
  /** For a main module: the libraries that its own loader has instantiated, and the names that `dlopen` has given it since the link map last took them. */
  readonly libraries: Running[] = [];
  readonly opened: string[] = [];
  /** `env` as it was at first. Emscripten's loader later adds the exports of every global object to it. */
  readonly ownEnv: Record<string, unknown>;

  constructor(
    readonly module: WebAssembly.Module,
    /** Undefined if the module was compiled while nobody watched. */
    readonly source: Source | undefined,
    readonly imports: WebAssembly.Imports,
  ) {
    this.ownEnv = source?.isLibrary ? {} : { ...imports.env };
  }

  get exports(): WebAssembly.Exports {
    return this.instance.exports;
  }

  get isEmscriptens(): boolean {
    return PROGRAM_EXPORTS.some((name) => name in this.exports) || "emscripten_resize_heap" in this.ownEnv;
  }

  /** Whether it has Emscripten's `dlopen`, and so a loader of its own. */
  get hasLoader(): boolean {
    return this.source?.importTypes.has("env._dlopen_js") ?? false;
  }

  /** An exported function. */
  function(name: string): WasmFunction | undefined {
    const found = this.exports[name];
    return typeof found === "function" ? (found as WasmFunction) : undefined;
  }

  /** What it imports or exports of one kind, by name. */
  shared<T>(
    kind: WebAssembly.ImportExportKind | "tag",
    type: abstract new (...args: never[]) => T,
  ): Map<string, T> {
    const imported = WebAssembly.Module.imports(this.module).filter((each) => each.kind === kind);
    const found = new Map(imported.map(({ module, name }) => [name, this.imports[module][name] as T]));
    for (const name in this.exports)
      if (this.exports[name] instanceof type) found.set(name, this.exports[name] as T);
    return found;
  }

  #memory: WebAssembly.Memory | undefined;

  get memory(): WebAssembly.Memory | undefined {
    const usual = this.exports.memory ?? this.imports.env?.memory;
    this.#memory ??=
      usual instanceof WebAssembly.Memory
        ? usual
        : [...this.shared("memory", WebAssembly.Memory).values()][0];
    return this.#memory;
  }

  /** Where its data and its slots start. A module with fixed addresses imports neither, and has 0 for both. */
  get bases(): number[] {
    const imported = WebAssembly.Module.imports(this.module);
    return ["__memory_base", "__table_base"].map((name) =>
      imported.some((each) => each.name === name) ? Number(this.imports.env[name]) >>> 0 : 0,
    );
  }

  /** The import object to instantiate with. The application's own is not changed. */
  routedImports(): WebAssembly.Imports {
    const { source, imports } = this;
    if (!source || source.isLibrary || source.refusal) return imports;
    const routed: PropertyDescriptorMap = {};
    for (const key of source.importTypes.keys()) {
      const name = key.slice("env.".length);
      const value = key.startsWith("env.") && this.#route(name, imports.env?.[name]);
      if (value) routed[name] = { value };
    }
    if (Object.keys(routed).length === 0) return imports;
    return Object.create(imports, { env: { value: Object.create(imports.env ?? null, routed) } });
  }

  #route(name: string, given: unknown): WasmFunction | null {
    const absent = () => {
      throw new DlError("UNSUPPORTED", `${name} was called before a linker was attached`);
    };
    const own = given ?? (DL_IMPORTS.test(name) ? absent : null);
    // Emscripten marks as a stub each function that it expects a library to define.
    const isRouted = LOADER_IMPORTS.includes(name) || DL_IMPORTS.test(name) || Object(own).stub;
    if (typeof own !== "function" || !isRouted) return null;
    const noting: WasmFunction = (...args) => {
      if (name.endsWith("dlopen_js")) this.#noteOpened(Number(args[0]));
      return own(...args);
    };
    return (...args) => (this.router ? this.router(name, noting, args) : noting(...args));
  }

  #noteOpened(record: number): void {
    const [, offset] = this.source?.record ?? [];
    const { buffer } = this.memory as WebAssembly.Memory;
    const rest = new Uint8Array(buffer, (record >>> 0) + (offset ?? 0));
    const name = offset ? new TextDecoder().decode(rest.subarray(0, rest.indexOf(0))) : "";
    if (!this.opened.includes(name)) this.opened.push(name);
  }
}
