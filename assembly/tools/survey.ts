// All that `ldd` says of one file.

import { RTLD_GLOBAL, RTLD_GROUP, RTLD_LAZY, RTLD_NOW, RTLD_WORLD } from "../../abi/constants";
import { Code } from "../../abi/protocol";
import { Binding } from "../format/symbols";
import { Load } from "../load/load";
import { builtins } from "../model/builtins";
import { Walk } from "../model/group";
import { ownerOf, SharedObject } from "../model/object";
import { fail } from "../support/failure";
import { Binder } from "../symbols/binder";
import { missingMain } from "../symbols/main";
import { Problem, spellDefinition, spellReference } from "../symbols/problems";
import { Dependency, Mismatched, SurveyedObject, SurveyReport, Unresolved } from "./answers";
import { findings, newDryLoad, Outcome, Role } from "./dry-load";

const SCOPE = RTLD_GROUP | RTLD_WORLD;

/** Where it was found is filled in once the loads are over. */
function dependency(kind: string, name: string): Dependency {
  return { name, kind, path: null, error: null, builtIn: false };
}

function dependenciesOf(object: SharedObject): Dependency[] {
  const image = object.image;
  const all: Dependency[] = [];
  for (let i = 0; i < image.needed.length; i++)
    all.push(dependency(image.needed[i].symbols ? "deferred" : "needed", image.needed[i].name));
  for (let i = 0; i < image.filtees.length; i++)
    all.push(dependency(image.auxiliary ? "auxiliary" : "filter", image.filtees[i]));
  return all;
}

/** The loads that using the file could set off, one after another: the program, the file, then what waits for a call. */
export class Survey {
  private host: SharedObject = builtins().host;
  /** The file, and what it leads to. */
  private tree: Walk = new Walk([]);
  private visited: i32 = 0;

  constructor(
    private file: string,
    private fileIsProgram: bool,
    private program: string | null,
  ) {}

  /** Null when there are no more. */
  nextLoad(): Load | null {
    const program = this.program;
    if (program !== null && !findings.outcomeOf(this.host, program))
      return this.load(Role.Program, this.host, program, RTLD_LAZY | RTLD_GLOBAL);
    const root = findings.outcomeOf(this.host, this.file);
    if (!root && this.fileIsProgram)
      return this.load(Role.Program, this.host, this.file, RTLD_NOW | RTLD_GLOBAL);
    if (!root) return this.load(Role.Opened, this.host, this.file, RTLD_NOW);
    this.reach(root);
    for (; this.visited < this.tree.reached.length; this.visited++) {
      const load = this.visit(this.tree.reached[this.visited]);
      if (load) return load;
    }
    return null;
  }

  private load(role: Role, requester: SharedObject, name: string, mode: i32): Load {
    return newDryLoad(role, requester, name, mode | SCOPE);
  }

  private visit(object: SharedObject): Load | null {
    const dependencies = dependenciesOf(object);
    for (let i = 0; i < dependencies.length; i++) {
      const name = dependencies[i].name;
      const outcome = findings.outcomeOf(object, name);
      if (outcome) this.reach(outcome);
      else if (dependencies[i].kind != "deferred") return this.load(Role.Filtees, object, name, RTLD_NOW);
      else return this.load(Role.Deferred, object, name, RTLD_NOW | (object.global ? RTLD_GLOBAL : 0));
    }
    return null;
  }

  private reach(outcome: Outcome): void {
    const object = outcome.object;
    if (object && object.hasFile) this.tree.reach([object]);
  }

  /** Null, with a failure, if the file or the program cannot be had at all. */
  report(): SurveyReport | null {
    const program = this.program;
    let failure = program !== null ? findings.outcomeOf(this.host, program)!.failure : null;
    if (!failure) failure = findings.outcomeOf(this.host, this.file)!.failure;
    if (failure) {
      fail(failure.code, failure.message);
      return null;
    }
    const problem = this.fileIsProgram ? missingMain(this.tree.reached[0]) : null;
    if (problem) findings.problems.add(problem);
    const objects: SurveyedObject[] = [];
    for (let i = 0; i < this.tree.reached.length; i++) {
      this.bindDeferredCalls(this.tree.reached[i]);
      objects.push(this.describeObject(this.tree.reached[i]));
    }
    const report: SurveyReport = { objects, unresolved: [], mismatched: [] };
    const problems = findings.problems.all;
    for (let i = 0; i < problems.length; i++) {
      const problem = problems[i];
      // What only the program lacks is not the file's problem.
      if (!this.tree.has(problem.object)) continue;
      if (problem.code == Code.Mismatch) report.mismatched.push(mismatched(problem));
      else report.unresolved.push(unresolved(problem));
    }
    return report;
  }

  /** A deferred dependency may be absent, but one that is there must have what is called in it. */
  private bindDeferredCalls(object: SharedObject): void {
    const binder = new Binder(0);
    binder.problems = findings.problems;
    const references = object.image.references;
    for (let i = 0; object.scope.deferred.length && i < references.length; i++) {
      const reference = references.at(i);
      const deferred = object.scope.deferredSymbols.get(reference.text);
      if (reference.binding != Binding.Lazy || !deferred) continue;
      if (!findings.outcomeOf(object, deferred.name)!.object) continue;
      const definition = binder.resolver.resolve(object, reference);
      if (definition) binder.accepts(object, reference, definition);
      else if (!object.image.weak.has(reference.text)) binder.report(object, reference);
    }
  }

  private describeObject(object: SharedObject): SurveyedObject {
    const dependencies = dependenciesOf(object);
    for (let i = 0; i < dependencies.length; i++) {
      const each = dependencies[i];
      const outcome = findings.outcomeOf(object, each.name)!;
      const found = outcome.object;
      if (!found) each.error = outcome.failure!.message;
      else if (found.hasFile) each.path = found.path;
      else each.builtIn = true;
    }
    return { path: object.path, dependencies };
  }
}

function mismatched(problem: Problem): Mismatched {
  const found = problem.found!;
  return {
    symbol: problem.symbol,
    object: problem.object.path,
    expected: spellReference(problem.object, problem.reference),
    found: spellDefinition(found),
    definedBy: ownerOf(found).path,
  };
}

function unresolved(problem: Problem): Unresolved {
  // A hint starts with the colon that joins it to a message.
  const hint = problem.code == Code.Unresolved ? problem.hint(findings.libc).substring(2) : problem.reason;
  return { symbol: problem.symbol, object: problem.object.path, hint: hint == "" ? null : hint };
}
