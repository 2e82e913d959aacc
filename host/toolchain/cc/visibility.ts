// LLD for wasm has no version scripts and no protected symbols, but it does hide a symbol that its object
// marks as hidden. So the marks are made in copies of the inputs.
import { basename } from "node:path";
import { badArgument } from "../../support/checks.js";
import { DlError } from "../../support/errors.js";
import { readInput, readText } from "../files.js";
import { type Definition, isArchive, MAIN_SYMBOLS } from "../objects/relocatable.js";
import { exportNames, importNames } from "../objects/shared.js";
import { libraryPath } from "../runtime/libraries.js";
import type { LinkedFile, LinkInputs } from "./link-inputs.js";
import type { Build, Request } from "./request.js";
import { parseRules, type Rule, ruleFinder, ruleFor } from "./version-script.js";

/** Whether the command line lists the symbols that a program exports, or that a library leaves open to interposition. */
export function listsSymbols({ dynamicLists, exportLists, exportPatterns }: Request): boolean {
  return dynamicLists.length + exportLists.length + exportPatterns.length > 0;
}

/** Whether the command line changes what the output exports, or how it binds to itself. */
export function changesVisibility(request: Request): boolean {
  const { versionScripts, shared, symbolic } = request;
  return versionScripts.length > 0 || listsSymbols(request) || (shared && symbolic !== undefined);
}

/** Points each file whose symbols must change at a changed copy. */
export function applyVisibility(build: Build, inputs: LinkInputs): void {
  const { request, scratch } = build;
  const { isLocal, isListed } = readLists(build, inputs.objects);
  const isPrivate = privateTest(request, inputs, isListed);
  for (const file of inputs.objects) {
    const excluded = isExcluded(request, file);
    let changed = false;
    for (const symbol of file.definitions ?? []) {
      if (excluded || isLocal(symbol.name) || isPrivate(symbol.name)) symbol.hide();
      else if (request.shared && symbol.visible && bindsLocally(request, symbol, isListed(symbol.name)))
        symbol.protect();
      else continue;
      changed = true;
    }
    if (changed) file.path = scratch.write(file.path, file.bytes);
  }
}

/** Whether a library's own uses of one of its exported symbols are closed to interposition. */
function bindsLocally(request: Request, symbol: Definition, isListed: boolean): boolean {
  const { symbolic, dynamicLists } = request;
  const { isFunction, addressIsLocal } = symbol;
  const byDefault = dynamicLists.length > 0 || symbolic === "all" || (symbolic === "functions" && isFunction);
  if (byDefault && isListed && isFunction && !symbol.isWeak) {
    throw new DlError(
      "UNSUPPORTED",
      `${dynamicLists.length > 0 ? "--dynamic-list" : "--export-dynamic-symbol"} is not supported for the function ` +
        `${symbol.name}: a library's calls of its own functions can be interposed only if the functions are weak`,
    );
  }
  return (byDefault && !isListed) || (isFunction && addressIsLocal);
}

/**
 * A program exports all its symbols unless it lists some. Then, as in GNU ld, it exports those, and the ones that
 * its libraries use or define.
 */
function privateTest(request: Request, inputs: LinkInputs, isListed: NameTest): NameTest {
  if (request.shared || request.exportsAll || !listsSymbols(request)) return () => false;
  const libraries = [readInput(libraryPath("libc.so")), ...inputs.libraries.map(({ bytes }) => bytes)];
  const wanted = new Set([
    ...MAIN_SYMBOLS,
    ...libraries.flatMap((bytes) => [...importNames(bytes), ...exportNames(bytes)]),
  ]);
  return (name) => !wanted.has(name) && !isListed(name);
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

type NameTest = (name: string) => boolean;

/** `isLocal` answers for the version scripts, and `isListed` for the dynamic lists. */
function readLists(build: Build, files: LinkedFile[]): { isLocal: NameTest; isListed: NameTest } {
  const { versionScripts, dynamicLists, exportLists, exportPatterns, undefinedVersion } = build.request;
  const versions = versionScripts.flatMap((path) => parseRules(readText(path), path, "version script"));
  const listed = [
    ...[...dynamicLists, ...exportLists].flatMap((path) => parseRules(readText(path), path, "dynamic list")),
    ...exportPatterns.map(exportRule),
  ];
  const names = files.flatMap((file) => file.definitions ?? []).map(({ name }) => name);
  const isCxx = [...versions, ...listed].some((rule) => rule.cxx);
  const demangled = isCxx ? demangle(build, names) : new Map<string, string>();
  if (!undefinedVersion) checkDefined(versions, new Set([...names.map(sourceName), ...demangled.values()]));
  const testOf = (rules: Rule[], global: boolean): NameTest => {
    const find = ruleFinder(rules);
    return (name) => find(sourceName(name), demangled.get(name) ?? name)?.global === global;
  };
  return { isLocal: testOf(versions, false), isListed: testOf(listed, true) };
}

function exportRule(pattern: string): Rule {
  try {
    return ruleFor(pattern);
  } catch {
    throw badArgument(`--export-dynamic-symbol=${pattern} is not a valid pattern`);
  }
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
