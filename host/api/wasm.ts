// The engine's own types if the user's project declares them, as the DOM library does; otherwise substitutes.

type Declared<Name extends string, Otherwise> = typeof globalThis extends {
  WebAssembly: Record<Name, { prototype: infer T }>;
}
  ? T
  : Otherwise;

export type WasmModule = Declared<"Module", object>;

export type WasmMemory = Declared<"Memory", { readonly buffer: ArrayBuffer; grow(pages: number): number }>;

export type WasmTable = Declared<
  "Table",
  {
    readonly length: number;
    get(index: number): unknown;
    set(index: number, value?: unknown): void;
    grow(count: number, value?: unknown): number;
  }
>;

export type WasmImports = typeof globalThis extends {
  WebAssembly: { Instance: new (module: never, imports?: infer Imports) => unknown };
}
  ? NonNullable<Imports>
  : Record<string, Record<string, unknown>>;
