// C++ exceptions as -fexceptions builds them: a throw is a JavaScript exception, which `invoke_*` turns into a
// flag, and the landing pad then asks which of its clauses matches. The guest's libc++abi compares the types.

import type { Thread } from "../../runtime/thread.js";
import { CxxError } from "../../support/errors.js";
import type { Provider } from "../provider.js";
import { trap, Unwinding } from "./base/helpers.js";
import { highWordOf } from "./base/high-word.js";
import type { Guest } from "./guest/guest.js";
import type { Program } from "./guest/program.js";

/** Offsets from a thrown object, back into the header that libc++abi reads too. */
const [COUNT, TYPE, DESTRUCTOR, ADJUSTED] = [-24, -20, -16, -8];
const HEADER_SIZE = 32;
const RELEASE = "__cxa_decrement_exception_refcount";

class Thrown extends Unwinding {
  constructor(readonly object: number) {
    super(1, 0);
  }
}

export class Exceptions {
  state = {
    /** The object that was thrown last. */
    latest: 0,
    /** The exceptions whose handlers are running, the innermost last. */
    caught: [] as number[],
    inFlight: 0,
  };

  constructor(
    private readonly thread: Pick<Thread, "core" | "instances" | "calls">,
    private readonly guest: Guest,
    private readonly program: Program,
  ) {}

  get functions(): NonNullable<Provider["fallbacks"]> {
    const { guest, program, state } = this;
    return {
      "iii> __cxa_throw": (_, object, type, destructor) => {
        guest.store(object + COUNT, 0, type, destructor);
        this.#raise(object);
      },
      // With -fwasm-exceptions, a debug build has its host throw, so that the exception has a stack trace.
      "i> __throw_exception_with_stack_trace": (_, header) => {
        const tag = this.thread.instances.tag("__cpp_exception", "i>");
        throw new WebAssembly.Exception(tag, [header], { traceStack: true });
      },
      "> __cxa_rethrow": () =>
        this.#raise(state.caught.at(-1) ?? trap("terminate: there is no exception to rethrow")),
      "i> __cxa_rethrow_primary_exception": (_, object) => object && this.#raise(object),
      "i> __resumeException"(_, object) {
        state.latest = object;
        throw new Thrown(object);
      },
      "* __cxa_find_matching_catch_*": (_, ...types) => this.#match(types),
      "i>i llvm_eh_typeid_for": (_, type) => type,
      "i>i __cxa_begin_catch": (_, object) => {
        state.inFlight--;
        state.caught.push(object);
        return this.#caughtAs(object);
      },
      "> __cxa_end_catch": () => this.#release(state.caught.pop() ?? 0),
      ">i __cxa_uncaught_exceptions": () => state.inFlight,
      ">i __cxa_current_primary_exception": () => this.#retain(state.caught.at(-1) ?? 0),
      "i> __cxa_call_unexpected": () => trap("terminate: an exception has broken a specification"),
      // Later versions have these in libc++abi.
      "i>i __cxa_allocate_exception": (_, size) =>
        (program.call("malloc", size + HEADER_SIZE) || trap("terminate: no memory for an exception")) +
        HEADER_SIZE,
      "i> __cxa_free_exception": (_, object) => this.#free(object),
      "i>i __cxa_get_exception_ptr": (_, object) => this.#caughtAs(object),
      "i> __cxa_increment_exception_refcount": (_, object) => this.#retain(object),
      "i> __cxa_decrement_exception_refcount": (_, object) => this.#release(object),
    };
  }

  /** What the host gets for an exception that nothing has caught. */
  explain(error: unknown): Error | undefined {
    if (!(error instanceof Thrown)) return;
    this.state.inFlight--;
    const type = this.guest.int(error.object + TYPE);
    return new CxxError(spell(this.#nameOf(type)), this.#what(error.object, type));
  }

  /** An exception in flight counts as a reference, which the handler that catches it takes over. */
  #raise(object: number): never {
    this.state.latest = this.#retain(object);
    this.state.inFlight++;
    throw new Thrown(object);
  }

  #retain(object: number): number {
    if (object) this.guest.store(object + COUNT, this.guest.int(object + COUNT) + 1);
    return object;
  }

  #release(object: number) {
    if (!object) return;
    const { guest, thread, program } = this;
    // A program that does not import `__cxa_end_catch` was built without -fexceptions, and has only a stub.
    if (program.has(RELEASE) && program.facts?.imports.has("__cxa_end_catch"))
      return void program.call(RELEASE, object);
    const count = guest.int(object + COUNT) - 1;
    guest.store(object + COUNT, count);
    if (count > 0) return;
    const destructor = guest.int(object + DESTRUCTOR);
    if (destructor) thread.calls.relay(thread.instances.functionAt(destructor), [object]);
    this.#free(object);
  }

  #free(object: number): void {
    const { program } = this;
    if (program.has("__cxa_free_exception")) program.call("__cxa_free_exception", object);
    else program.call("free", object - HEADER_SIZE);
  }

  /**
   * Returns the thrown object, and sets the high word to the type of the first clause that catches it. A null
   * type is `catch (...)`.
   */
  #match(types: number[]): number {
    const { guest } = this;
    const object = this.state.latest;
    const thrown = guest.int(object + TYPE);
    // The handler of a pointer gets the pointer itself.
    guest.store(object + ADJUSTED, this.#isPointer(thrown) ? guest.int(object) : object);
    const found = types.find((type) => !type || type === thrown || this.#canCatch(type, thrown, object));
    highWordOf(this.thread).set(found ?? thrown);
    return object;
  }

  #canCatch(type: number, thrown: number, object: number): boolean {
    const { guest } = this;
    const slot = guest.scratch();
    guest.store(slot, object);
    if (!this.program.call("__cxa_can_catch", type, thrown, slot)) return false;
    guest.store(object + ADJUSTED, guest.int(slot));
    return true;
  }

  #isPointer(type: number): boolean {
    return /^\*?P/.test(this.#nameOf(type));
  }

  /** The mangled name in a `type_info`. */
  #nameOf(type: number): string {
    return this.guest.string(this.guest.int(type + 4));
  }

  #caughtAs(object: number): number {
    return this.guest.int(object + ADJUSTED);
  }

  /** Follows single inheritance up to `std::exception`, whose third virtual function is `what`. */
  #what(object: number, type: number): string {
    const { guest, thread } = this;
    const hasOneBase = (info: number) =>
      this.#nameOf(guest.int(guest.int(info) - 4)).includes("__si_class_type_info");
    if (/^PK?c$/.test(this.#nameOf(type))) return guest.string(guest.int(object));
    let base = type;
    for (let depth = 0; depth < 64 && hasOneBase(base); depth++) base = guest.int(base + 8);
    if (this.#nameOf(base) !== "St9exception") return "";
    const what = thread.instances.functionAt(guest.int(guest.int(object) + 8));
    return guest.string(thread.calls.relay(what, [object]) as number);
  }
}

/** Undoes the mangling of a plain class's name. Any other stays as it is. */
function spell(mangled: string): string {
  const [, standard, rest = ""] = /^N?(St)?(\d.*)/.exec(mangled) ?? [];
  const names = standard ? ["std"] : [];
  let at = 0;
  for (let digits = /^\d+/.exec(rest); digits; digits = /^\d+/.exec(rest.slice(at))) {
    at += digits[0].length + Number(digits[0]);
    names.push(rest.slice(at - Number(digits[0]), at));
  }
  return at > 0 && /^E?$/.test(rest.slice(at))
    ? names.join("::")
    : ({ i: "int", PKc: "char const*" }[mangled] ?? mangled);
}
