// What assembly/tools/survey.ts reports. docs/command-line.md describes it as `ldd --json`.

export interface Dependency {
  name: string;
  kind: "needed" | "deferred" | "filter" | "auxiliary";
  path: string | null;
  /** Why it cannot be had. */
  error?: string;
  /** It is the linker itself. */
  builtIn?: true;
}

interface Unresolved {
  symbol: string;
  object: string;
  hint?: string;
}

interface Mismatched {
  symbol: string;
  object: string;
  expected: string;
  found: string;
  definedBy: string;
}

export interface Survey {
  /** The file first, then what it leads to, breadth-first. */
  objects: { path: string; dependencies: Dependency[] }[];
  unresolved: Unresolved[];
  mismatched: Mismatched[];
}
