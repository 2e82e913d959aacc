/** A name that is about to be searched for, or a path at which it is about to be tried. */
export interface AuditSearch {
  /** The name or the path. */
  name: string;
  /** The link-map name of the object that needs it or has called `dlopen`. */
  from: string;
  /** `LA_SER_ORIG` for the name as it was written. For a path, the `LA_SER_` flag of its directory. */
  flags: number;
}

/** An object that has come or gone. */
export interface AuditObject {
  /** Its link-map name, which is the path at which it was found. */
  name: string;
  /** The id of its link-map list. */
  lmid: number;
}

/** A function that one object is about to get from another, or from itself. */
export interface AuditBinding {
  /** The symbol's name. A C++ name is mangled. */
  name: string;
  /** The link-map name of the object that wants the function. */
  from: string;
  /** The link-map name of the object that defines it. */
  to: string;
  /** Whether `from` calls the function, takes its address, or has looked it up. */
  kind: "call" | "address" | "dlsym";
  /** Calls the function. Every binding to one function gets the same `target`. */
  target: AuditTarget;
}

/** The function that a binding leads to. It takes and gives wasm's own numbers: a 64-bit integer is a bigint. */
export type AuditTarget = <Result = number>(...args: (number | bigint)[]) => Result;

/** A function to bind in place of another. Like `target`, it takes and gives wasm's own numbers. */
// Taken from a method, whose parameters are compared both ways, so that `(a: number) => number` fits.
export type AuditWrapper = { wrap(...args: (number | bigint)[]): unknown }["wrap"];

/** What an auditor may answer: a replacement, `null` for no, or nothing for yes. */
// biome-ignore lint/suspicious/noConfusingVoidType: `({ name }) => console.log(name)` returns void, and must fit.
export type AuditAnswer<Replacement> = Replacement | null | void;

/**
 * Watches a process's searches, objects and bindings, and may change them. Each function must answer at once.
 * One that throws fails the load with `DENIED`.
 * @example
 * const audit: Audit = { symbind: ({ name }) => (name === "system" ? null : undefined) };
 */
export interface Audit {
  /** Returns another name to use, `null` to pass this one over, or nothing. */
  objsearch?(search: AuditSearch): AuditAnswer<string>;
  /** Hears of an object before any of its code runs. */
  objopen?(object: AuditObject): void;
  /** Hears of an object after its destructors have run. */
  objclose?(object: AuditObject): void;
  /** Returns nothing to allow the binding, `null` to refuse it, or a function to bind instead. */
  symbind?(binding: AuditBinding): AuditAnswer<AuditWrapper>;
}
