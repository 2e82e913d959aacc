// How `run` asks for --trace-calls and --profile. None of it is public.

/** The key of a `Watch` in the `audit` option. The command and the linker are bundled apart, and both need it. */
export const WATCH: unique symbol = Symbol.for("wasm-rtld.watch");

/** File names, in which "*" stands for any text. An empty `to` is any object, and an empty `from` any of the user's. */
export interface CallFilter {
  from: string[];
  to: string[];
}

/** It is plain data, so that each thread can watch its own calls without waiting for the first. */
export interface Watch {
  trace?: CallFilter;
  /** `counts` is for host/audit/counts.ts. */
  profile?: CallFilter & { counts: SharedArrayBuffer };
}
