// Edits to a module that change no index, so that the rest of the module needs no rewriting.

import { Dylink, SectionId } from "../../../wasm/codes.js";
import { customSection, section, text, vector } from "../../../wasm/encode.js";
import type { Replacement } from "../../../wasm/replace.js";
import type { Import, Outline } from "./outline.js";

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

export function addRunpath({ bytes, dylink }: Outline, directory: string): Replacement[] {
  if (!dylink) return [];
  const extended = customSection(
    "dylink.0",
    bytes.subarray(dylink.body, dylink.end),
    section(Dylink.RuntimePath, vector([text(directory)])),
  );
  return [{ ...dylink, bytes: extended }];
}
