import { Code, Step } from "../../abi/protocol";
import { Load } from "../load/load";
import { config } from "../process/config";
import { baseList } from "../process/link-map";
import { Provider, SharedObject, State } from "../process/object";
import { Author } from "../search/search";
import { Directory } from "../support/collections";
import { Failure } from "../support/failure";
import { decimal } from "../support/text";
import { Problems } from "../symbols/problems";
import { mainThread } from "../threads/thread";

/** What came of one object's asking for one name. */
export class Outcome {
  constructor(
    public object: SharedObject | null,
    public failure: Failure | null,
  ) {}
}

/** What the dry loads of one survey have learnt. */
export class Findings {
  problems: Problems = new Problems();
  /** The default libc, if it was read for the sake of hints. */
  libc: SharedObject | null = null;
  private outcomes: Directory<Outcome> = new Directory<Outcome>();

  note(requester: SharedObject, name: string, outcome: Outcome): void {
    this.outcomes.set(decimal(requester.id) + " " + name, outcome);
  }

  outcomeOf(requester: SharedObject, name: string): Outcome | null {
    return this.outcomes.get(decimal(requester.id) + " " + name);
  }
}

export enum Role {
  Program,
  Opened,
  Deferred,
  /** Those of the requester. The name is not used. */
  Filtees,
}

/** A load that gathers and binds as any other does, then stops, and leaves its objects on the list. */
export class DryLoad extends Load {
  private finished: bool = false;

  constructor(
    private findings: Findings,
    private role: Role,
    private requester: SharedObject,
    private name: string,
    mode: i32,
  ) {
    super(mainThread(), baseList, mode, name);
    this.finder.compiles = false;
    if (role == Role.Filtees) this.filters.push(requester);
  }

  advance(): Step {
    const step = super.advance();
    return this.finished ? Step.Done : step;
  }

  protected require(
    requester: SharedObject,
    name: string,
    author: Author,
    _neededBy: string | null,
  ): SharedObject | null {
    // The tree shows who needed it.
    const object = super.require(requester, name, author, null);
    this.findings.note(requester, name, new Outcome(object, this.finder.failure));
    return object;
  }

  protected toleratesMissing(): bool {
    return true;
  }

  protected findRoots(): void {
    if (this.role == Role.Filtees) return;
    const author = this.role == Role.Deferred ? Author.Guest : Author.Host;
    const root =
      this.role == Role.Program
        ? this.finder.findProgram(this.name)
        : this.require(this.requester, this.name, author, null);
    this.findings.note(this.requester, this.name, new Outcome(root, this.finder.failure));
    if (root && root.provider == Provider.Wasm) this.roots.push(root);
  }

  protected join(): void {
    if (!this.roots.length) return;
    if (this.role == Role.Deferred) this.joinGroupsOf(this.requester);
    else this.groupOf(this.roots[0], this.closure);
  }

  protected explain(): void {
    if (!this.findings.libc && this.binder.problems.has(Code.Unresolved))
      this.findings.libc = this.finder.peek(config.defaultDirectory, "libc.so");
    if (!this.finder.hasRequest) this.finish();
  }

  protected instantiate(): bool {
    this.finish();
    return true;
  }

  private finish(): void {
    const problems = this.binder.problems.all;
    for (let i = 0; i < problems.length; i++) this.findings.problems.add(problems[i]);
    for (let i = 0; i < this.created.length; i++) this.created[i].state = State.Ready;
    this.finished = true;
    // `Load.advance` returns only when it has something to wait for.
    this.finder.outstanding++;
  }
}
