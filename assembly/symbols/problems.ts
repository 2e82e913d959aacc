// The imports that cannot be bound, and the error messages for them.

import { Code } from "../../abi/protocol";
import { Kind, Origin, Reference } from "../format/symbols";
import { LIBC } from "../model/builtins";
import { LinkedSymbol } from "../model/links";
import { ownerOf, SharedObject, State, typeOf } from "../model/object";
import { Directory } from "../support/collections";
import { Failure } from "../support/failure";
import { decimal, joined, show, split } from "../support/text";
import { spellingOf } from "./cxx-names";
import { adviceFor, isCxxName, ownScriptAdvice } from "./foreign";

/** A hostile name can take long to spell, so a message spells only so many. */
const MOST_SPELLED = 100;

export class Problem {
  /** For a mismatch, the definition that was found. */
  found: LinkedSymbol | null = null;

  constructor(
    public code: Code,
    public object: SharedObject,
    public reference: Reference,
    public reason: string,
  ) {}

  get symbol(): string {
    const reference = this.reference;
    const plain = reference.origin == Origin.Env || reference.isGot;
    return plain ? reference.text : reference.module + "." + reference.text;
  }

  /** `libc` is the default libc, if it has been read. It is used only for the hint. */
  describe(libc: SharedObject | null): string {
    const wantedBy = show(this.symbol) + ", wanted by " + show(this.object.path);
    if (this.code == Code.Unresolved) return "undefined symbol " + wantedBy + this.hint(libc);
    return (
      (this.code == Code.Mismatch ? "mismatched symbol " : "unusable symbol ") + wantedBy + ": " + this.reason
    );
  }

  hint(libc: SharedObject | null): string {
    const reference = this.reference;
    if (this.reason != "") return ": " + this.reason;
    if (reference.origin != Origin.Env && !reference.isGot) return ": supply it in the `imports` option";
    const advice = adviceFor(this.object, reference);
    if (advice !== null) return ": " + advice;
    const inLibc = ": libc.so defines this: preload it, or link against it";
    // Such a program has a libc of its own.
    const ownScript = ownScriptAdvice(this.object);
    if (ownScript === null && libc && libc.image.find(reference)) return inLibc;
    for (let other = this.object.list.first; other; other = other!.next) {
      if (other.state > State.Ready || other.state == State.Linking || !other.image.find(reference)) continue;
      // A reload is about to replace it with a build that lacks the name.
      if (other.lifetime.replacer) continue;
      if (other.name == LIBC) return inLibc;
      return (
        ": " +
        show(other.path) +
        " defines this but is not in scope: open it with RTLD_GLOBAL, or link against it"
      );
    }
    // libc++ has nothing outside a namespace but operators, whose names do not start with a length.
    if (reference.startsWith("_Z") && <u32>reference.text.charCodeAt(2) - 0x30 < 10)
      return ': a C++ symbol; if C or the host defines it, declare it `extern "C"`';
    if (isCxxName(reference)) {
      return ": a C++ symbol; if it is libc++'s, preload libc++.so, or else the program must carry and export libc++";
    }
    return ownScript !== null ? ": " + ownScript : "";
  }
}

export class Problems {
  all: Problem[] = [];
  private seen: Directory<Problem> = new Directory<Problem>();

  add(problem: Problem): void {
    // A function that is both called and pointed to is imported twice.
    const key = decimal(problem.object.id) + " " + problem.symbol;
    if (this.seen.has(key)) return;
    this.seen.set(key, problem);
    this.all.push(problem);
  }

  has(code: Code): bool {
    for (let i = 0; i < this.all.length; i++) if (this.all[i].code == code) return true;
    return false;
  }

  toFailure(subject: string, libc: SharedObject | null): Failure {
    const lines: string[] = ["cannot link " + show(subject) + ":"];
    for (let i = 0; i < this.all.length; i++) {
      const problem = this.all[i];
      lines.push(problem.describe(libc) + (i < MOST_SPELLED ? spellingOf(problem.reference) : ""));
    }
    const code = this.has(Code.Unsupported)
      ? Code.Unsupported
      : this.has(Code.Unresolved)
        ? Code.Unresolved
        : Code.Mismatch;
    return new Failure(code, joined(lines, "\n  "));
  }
}

const TYPE_LETTERS = "ijfdvrex";
const TYPE_NAMES = "i32 i64 f32 f64 v128 funcref externref exnref";

function spellList(letters: string): string {
  const names = split(TYPE_NAMES, " ");
  const spelled: string[] = [];
  for (let i = 0; i < letters.length; i++) spelled.push(names[TYPE_LETTERS.indexOf(letters.charAt(i))]);
  return joined(spelled, ", ");
}

/** "ii>d" is spelled "(i32, i32) -> f64". */
export function spellType(type: string): string {
  const arrow = type.indexOf(">");
  const results = spellList(type.substring(arrow + 1));
  const several = type.length - arrow > 2;
  return (
    "(" +
    spellList(type.substring(0, arrow)) +
    ") -> " +
    (several ? "(" + results + ")" : results == "" ? "void" : results)
  );
}

export function spellReference(object: SharedObject, reference: Reference): string {
  if (reference.kind == Kind.Function) return spellType(object.image.types[reference.type]);
  return reference.origin == Origin.GotFunction ? "a function" : "data";
}

export function spellDefinition(symbol: LinkedSymbol): string {
  if (symbol.definition.kind != Kind.Function) return "data";
  return typeOf(symbol).startsWith("?") ? "a function" : spellType(typeOf(symbol));
}

export function mismatch(object: SharedObject, reference: Reference, symbol: LinkedSymbol): Problem {
  const problem = new Problem(
    Code.Mismatch,
    object,
    reference,
    "it expects " +
      spellReference(object, reference) +
      ", but " +
      show(ownerOf(symbol).path) +
      " defines " +
      spellDefinition(symbol) +
      "; build both with the same declaration",
  );
  problem.found = symbol;
  return problem;
}
