// Matches a C++ name, as a person writes it, against mangled names.

import { demangle } from "./demangle.js";

/** Null if the name is not mangled, or cannot be read. */
export function spellCxxName(mangled: string): string | null {
  const spelled = demangle(mangled);
  return spelled === mangled ? null : spelled;
}

/** Removes the differences that mean nothing: spaces, "(void)", ABI tags, and the side on which `const` stands. */
function normalise(name: string): string {
  return name
    .replace(/\[abi:\w+\]/g, "")
    .replace(/\s+/g, " ")
    .replace(/(?<=[(,<] ?)const ((?:(?:unsigned|signed|long|short) (?=\w))*[\w:]+)(?= ?[*&])/g, "$1 const")
    .replace(/(?<!\w) | (?!\w)/g, "")
    .replaceAll("(void)", "()");
}

/**
 * The mangled names that `name` means. That is the one that it spells exactly, if there is one. Otherwise it is
 * every one that it spells but for template arguments, parameters or qualifiers that it leaves off at the end.
 */
export function matchCxxName(name: string, mangled: readonly string[]): string[] {
  const wanted = normalise(name);
  const [exact, partial] = [new Map<string, string>(), new Map<string, string>()];
  for (const each of mangled) {
    const spelled = normalise(spellCxxName(each) ?? "");
    const rest = restAfter(wanted, spelled);
    const matches = rest === "" ? exact : rest !== null && isLeftOff(rest, wanted) ? partial : null;
    const known = matches?.get(spelled);
    if (!known || variantRank(each, known) < variantRank(known, each)) matches?.set(spelled, each);
  }
  return [...(exact.size > 0 ? exact : partial).values()];
}

/** What follows `wanted` in `spelled`, or null. A template function's result type, which comes first, is optional. */
function restAfter(wanted: string, spelled: string): string | null {
  if (spelled.startsWith(wanted)) return spelled.slice(wanted.length);
  for (let at = 0, depth = 0; at < spelled.length && !(depth === 0 && spelled[at] === "("); at++) {
    depth += Number(spelled[at] === "<") - Number(spelled[at] === ">");
    if (
      depth === 0 &&
      " *&>".includes(spelled[at]) &&
      spelled.startsWith(wanted, at + 1) &&
      !SPECIAL.test(spelled)
    )
      return spelled.slice(at + 1 + wanted.length);
  }
  return null;
}

/** "vtable for geo::Shape" and its like, whose first words are no result type. */
const SPECIAL = /^[\w -]+ (for|to) /;

function isLeftOff(rest: string, wanted: string): boolean {
  // "geo::Box" with "<int>::size()" after it is a class, and not that function.
  const isCall = /^(<.*>)?\(/.test(rest) && !/>::[~\w]+(<.*>)?$/.test(rest.split("(", 1)[0]);
  return isCall || (wanted.endsWith(")") && /^(const|volatile|&)/.test(rest));
}

/**
 * A constructor or destructor has variants that are spelled alike, and whose mangled names differ in one digit.
 * 1 handles a complete object, 2 a base class, and a destructor's 0 also frees the memory. Lower ranks are preferred.
 */
function variantRank(mangled: string, other: string): number {
  const digit = [...mangled].find((char, at) => char !== other[at]) ?? "";
  return digit === "1" ? 0 : digit === "2" ? 1 : 2;
}
