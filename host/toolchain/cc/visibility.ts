// LLD for wasm has no version scripts and no protected symbols, but it does hide a symbol that its object
// marks as hidden. So the marks are made in copies of the inputs.
import { basename } from "node:path";
import { DlError } from "../../support/errors.js";
import { readText } from "../files.js";
import { type Definition, isArchive, MAIN_SYMBOLS } from "../objects/relocatable.js";
import type { LinkedFile } from "./link-inputs.js";
import type { Build, Request } from "./request.js";
import { localTest, parseVersionScript, type Rule } from "./version-script.js";

/** Whether the command line changes what the output exports, or how it binds to itself. */
export function changesVisibility(request: Request): boolean {
  return request.versionScripts.length > 0 || (request.shared && request.symbolicFunctions);
}

/** Points each file whose symbols must change at a changed copy. */
export function applyVisibility(build: Build, files: LinkedFile[]): void {
  const { request, scratch } = build;
  const isLocal = versionTest(
    build,
    files.flatMap((file) => file.definitions ?? []),
  );
  const isProtected = (symbol: Definition) =>
    request.shared &&
    symbol.visible &&
    symbol.isFunction &&
    (request.symbolicFunctions || symbol.addressIsLocal);
  for (const file of files) {
    const excluded = isExcluded(request, file);
    let changed = false;
    for (const symbol of file.definitions ?? []) {
      if (excluded || isLocal(symbol.name)) symbol.hide();
      else if (isProtected(symbol)) symbol.protect();
      else continue;
      changed = true;
    }
    if (changed) file.path = scratch.write(file.path, file.bytes);
  }
}

function isExcluded({ excludedArchives }: Request, { path, bytes, definitions }: LinkedFile): boolean {
  const names = ["ALL", basename(path), basename(path, ".a")];
  const archive = isArchive(bytes) || path.endsWith(".a");
  if (!archive || !names.some((name) => excludedArchives.includes(name))) return false;
  if (definitions) return true;
  throw new DlError(
    "UNSUPPORTED",
    `--exclude-libs is not supported for ${path}, which is thin or has bitcode`,
  );
}

function versionTest(build: Build, symbols: Definition[]): (name: string) => boolean {
  const { versionScripts, undefinedVersion } = build.request;
  // Lossy decoding is safe, since only the script's comments can hold characters outside ASCII.
  const rules = versionScripts.flatMap((path) => parseVersionScript(readText(path, { lossy: true }), path));
  const names = symbols.map(({ name }) => name);
  const demangled = rules.some((rule) => rule.cxx) ? demangle(build, names) : new Map<string, string>();
  if (!undefinedVersion) checkDefined(rules, new Set([...names.map(sourceName), ...demangled.values()]));
  const isLocal = localTest(rules);
  return (name) => isLocal(sourceName(name), demangled.get(name) ?? name);
}

function sourceName(symbol: string): string {
  return MAIN_SYMBOLS.includes(symbol) ? "main" : symbol;
}

function demangle({ toolchain }: Build, names: string[]): Map<string, string> {
  const mangled = names.filter((name) => /^_Z[\w$.]+$/.test(name));
  const lines = toolchain
    .tool(["c++filt"], Buffer.from(mangled.join("\n")))
    .stdout.toString()
    .split("\n");
  return new Map(mangled.map((name, index) => [name, lines[index]]));
}

function checkDefined(rules: Rule[], defined: Set<string>): void {
  const missing = rules.filter((rule) => rule.global && !rule.pattern && !defined.has(rule.text));
  if (missing.length === 0) return;
  const names = missing.map(({ text }) => text).join(", ");
  throw new DlError("UNRESOLVED", `--no-undefined-version: the version script names the undefined ${names}`);
}
