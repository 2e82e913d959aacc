// What the page and its worker say to each other.

import type { Mapping, SearchPath, TraceEvent } from "wasm-rtld";

/** One filter of the chain, as the visitor wants it. */
export interface Stage {
  /** The name of one of the page's objects or, with `file`, any path. */
  location: string;
  amount: number;
  /** Stands in for the file at `location`: one of the page's objects, or the visitor's own. Another version is a hot swap. */
  file?: { version: string; source: string | Blob };
  /** The library that is to take the place of a deferred dependency. */
  exchange?: { refname: string; depname: string };
}

export interface Job {
  /** The URL of the page's directory. */
  base: string;
  stages: Stage[];
  picture: ImageData;
}

export interface Dependency {
  name: string;
  deferred: boolean;
}

export interface LoadedObject {
  path: string;
  needed: Dependency[];
  mappings: Mapping[];
  tls: { module: number; addr: number; size: number } | null;
  searchPaths: SearchPath[];
}

export interface Snapshot {
  /** In the order of the link map. */
  objects: LoadedObject[];
  memorySize: number;
}

export interface Problem {
  /** The location of the stage at fault, if one is. */
  location: string | null;
  kind: string;
  message: string;
  /** Whether the process was lost with it. */
  fatal: boolean;
}

export interface Outcome {
  picture: ImageData;
  snapshot: Snapshot;
  /** The stages that loaded but export no `filter`. */
  idle: string[];
}

export interface LogLine {
  type: TraceEvent["type"] | "dlinfo" | "output" | "start";
  message: string;
}

export type Report =
  | { type: "busy"; location: string | null; seconds: number }
  | { type: "log"; line: LogLine }
  | { type: "problem"; problem: Problem }
  | { type: "edited" }
  | { type: "done"; outcome: Outcome };
