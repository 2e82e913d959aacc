// All that `ldd` says of one file.

import { RTLD_GLOBAL, RTLD_GROUP, RTLD_LAZY, RTLD_NOW, RTLD_WORLD } from "../../abi/constants";
import { Code } from "../../abi/protocol";
import { Kind } from "../format/symbols";
import { libcForHints } from "../load/passes/bind";
import { Load } from "../load/tasks/load";
import { builtins } from "../model/builtins";
import { Walk } from "../model/group";
import { Binding, LinkedSymbol } from "../model/links";
import { ownerOf, SharedObject } from "../model/object";
import { Outcome, Outcomes } from "../search/outcome";
import { fail } from "../support/failure";
import { Binder, bind } from "../symbols/binder";
import { missingMain } from "../symbols/main";
import { Problem, Problems, spellDefinition, spellReference } from "../symbols/problems";
import { isWeak } from "../symbols/weak";
import { Bound, Dependency, Mismatched, SurveyedObject, SurveyReport, Unresolved } from "./answers";
import { kindOfImport } from "./describe-symbols";
import { newDryLoad, Role } from "./dry-load";

const SCOPE = RTLD_GROUP | RTLD_WORLD;

/** Its path or error is filled in once the loads are over. */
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

/**
 * Makes, one after another, a dry run of each load that using the file could trigger: the program, the file,
 * and then deferred dependencies and filtees.
 */
export class Survey {
  private host: SharedObject = builtins().host;
  /** The file, and what it leads to. */
  private tree: Walk = new Walk([]);
  private visited: i32 = 0;
  private outcomes: Outcomes = new Outcomes();
  private problems: Problems = new Problems();
  /** The default libc, if a load has read it for the sake of hints. */
  private libc: SharedObject | null = null;
  private running: Load | null = null;

  constructor(
    private file: string,
    private fileIsProgram: bool,
    private program: string | null,
  ) {}

  /** Null when there are no more. */
  nextLoad(): Load | null {
    const ended = this.running;
    if (ended) this.learnFrom(ended);
    const program = this.program;
    if (program !== null && !this.outcomes.of(this.host, program))
      return this.load(Role.Program, this.host, program, RTLD_LAZY | RTLD_GLOBAL);
    const root = this.outcomes.of(this.host, this.file);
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
    const load = newDryLoad(role, requester, name, mode | SCOPE, this.outcomes);
    this.running = load;
    return load;
  }

  private learnFrom(load: Load): void {
    if (!this.libc) this.libc = libcForHints(load);
    const problems = load.binder.problems.all;
    for (let i = 0; i < problems.length; i++) this.problems.add(problems[i]);
  }

  private visit(object: SharedObject): Load | null {
    const dependencies = dependenciesOf(object);
    for (let i = 0; i < dependencies.length; i++) {
      const name = dependencies[i].name;
      const outcome = this.outcomes.of(object, name);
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

  /** Null, with a failure, if the file or the program cannot be found or parsed. */
  report(): SurveyReport | null {
    const program = this.program;
    let failure = program !== null ? this.outcomes.of(this.host, program)!.failure : null;
    if (!failure) failure = this.outcomes.of(this.host, this.file)!.failure;
    if (failure) {
      fail(failure.code, failure.message);
      return null;
    }
    const problem = this.fileIsProgram ? missingMain(this.tree.reached[0]) : null;
    if (problem) this.problems.add(problem);
    const objects: SurveyedObject[] = [];
    for (let i = 0; i < this.tree.reached.length; i++) {
      this.bindDeferredCalls(this.tree.reached[i]);
      objects.push(this.describeObject(this.tree.reached[i]));
    }
    const report: SurveyReport = { objects, unresolved: [], mismatched: [] };
    const problems = this.problems.all;
    for (let i = 0; i < problems.length; i++) {
      const problem = problems[i];
      // A symbol that only the program lacks is not the file's problem.
      if (!this.tree.has(problem.object)) continue;
      if (problem.code == Code.Mismatch) report.mismatched.push(mismatched(problem));
      else report.unresolved.push(unresolved(problem, this.libc));
    }
    return report;
  }

  /** A deferred dependency may be absent, but one that is present must define the functions called in it. */
  private bindDeferredCalls(object: SharedObject): void {
    if (!object.scope.deferred.length) return;
    const binder = new Binder(0);
    binder.problems = this.problems;
    const references = object.image.references;
    for (let i = 0; i < references.length; i++) {
      const reference = references.at(i);
      const deferred = object.scope.deferredSymbols.get(reference.text);
      if (object.links.at(i).binding != Binding.Lazy || !deferred) continue;
      if (!this.outcomes.of(object, deferred.name)!.object) continue;
      const symbol = binder.resolver.resolve(object, reference);
      if (!symbol && !isWeak(object, reference)) binder.reportMissing(object, reference);
      if (symbol && !binder.resolver.isPending(symbol) && binder.accepts(object, reference, symbol))
        bind(object, reference, symbol);
    }
  }

  private describeObject(object: SharedObject): SurveyedObject {
    const dependencies = dependenciesOf(object);
    for (let i = 0; i < dependencies.length; i++) {
      const each = dependencies[i];
      const outcome = this.outcomes.of(object, each.name)!;
      const found = outcome.object;
      if (!found) each.error = outcome.failure!.message;
      else if (found.hasFile) each.path = found.path;
      else each.builtIn = true;
    }
    return { path: object.path, dependencies, bindings: bindingsOf(object) };
  }
}

/** The object's imports, except for the memory, tables and globals that only say where it lies. */
function bindingsOf(object: SharedObject): Bound[] {
  const bindings: Bound[] = [];
  const references = object.image.references;
  for (let i = 0; i < references.length; i++) {
    const reference = references.at(i);
    const isCall = reference.kind == Kind.Function;
    if (!isCall && reference.kind != Kind.Tag && !reference.isGot) continue;
    const target: LinkedSymbol | null = object.links.at(i).target;
    bindings.push({
      symbol: reference.text,
      kind: kindOfImport(reference),
      definition: target ? target.definition.text : null,
      definedBy: target && ownerOf(target).hasFile ? ownerOf(target).path : null,
    });
  }
  return bindings;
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

function unresolved(problem: Problem, libc: SharedObject | null): Unresolved {
  // A hint starts with the colon that joins it to a message.
  const hint = problem.code == Code.Unresolved ? problem.hint(libc).substring(2) : problem.reason;
  return { symbol: problem.symbol, object: problem.object.path, hint: hint == "" ? null : hint };
}
