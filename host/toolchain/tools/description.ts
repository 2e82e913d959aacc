// What assembly/tools/describe.ts says of a file. docs/command-line.md describes it as `info --json`.

export interface Extent {
  size: number;
  alignment: number;
}

export interface Segment {
  address: number | null;
  size: number;
  fileOffset: number;
  passive: boolean;
  readOnly: boolean;
  threadLocal: boolean;
}

type WasmKind = "function" | "table" | "memory" | "global" | "tag";

export interface Import {
  module: string;
  name: string;
  kind: WasmKind | "data" | "function address";
  type: string | null;
  weak: boolean;
  /** It is looked up among the objects, rather than supplied by the linker or the host. */
  symbol: boolean;
}

export interface Export {
  name: string;
  kind: WasmKind | "data";
  type: string | null;
  address?: number;
  threadLocal?: boolean;
  /** A lookup can find it. */
  symbol: boolean;
}

/** Offsets in the file. `body` is where the payload starts, after the section's name. */
export interface Section {
  start: number;
  body: number;
  end: number;
}

export interface Description {
  kind: "program" | "library" | "module";
  positionIndependent: boolean;
  format: "dylink.0" | "dylink" | null;
  fileSize: number;
  soname: string | null;
  needed: { name: string; deferred: boolean; symbols?: string[] }[];
  runpath: string[];
  filter: string[];
  auxiliary: string[];
  features: string[];
  data: Extent | null;
  slots: Extent | null;
  tls: Extent | null;
  memory: { minimum: number; maximum: number | null; shared: boolean; imported: boolean } | null;
  segments: Segment[];
  imports: Import[];
  exports: Export[];
  sections: { dylink: Section | null; dynamic: Section | null };
}
