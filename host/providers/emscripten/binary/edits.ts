// Edits to a module that change no index, so that the rest of the module needs no rewriting.

import { Dylink, SectionId } from "../../../wasm/codes.js";
import { customSection, section, text, vector } from "../../../wasm/encode.js";
import type { Replacement } from "../../../wasm/replace.js";
import type { Import, Outline } from "./outline.js";

const BINDING_WEAK = 1;

/** Moves to `env` each import for which `nameOf` gives a name. */
export function renameImports(outline: Outline, nameOf: (entry: Import) => string | null): Replacement[] {
  const old = outline.file.section(SectionId.Import);
  if (!old || !outline.imports.some(nameOf)) return [];
  const entries = outline.imports.map((entry) => {
    const name = nameOf(entry);
    return [text(name ? "env" : entry.module), text(name ?? entry.name), entry.description];
  });
  return [{ ...old, bytes: section(SectionId.Import, vector(entries)) }];
}

/** Declares some imports weak, and adds to the runpath. */
export function extendDylink({ bytes, dylink }: Outline, weak: string[], runpath: string[]): Replacement[] {
  if (!dylink || weak.length + runpath.length === 0) return [];
  const extended = customSection(
    "dylink.0",
    bytes.subarray(dylink.body, dylink.end),
    section(Dylink.ImportInfo, vector(weak.map((name) => [text("env"), text(name), BINDING_WEAK]))),
    section(Dylink.RuntimePath, vector(runpath.map(text))),
  );
  return [{ ...dylink, bytes: extended }];
}
