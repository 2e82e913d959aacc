import { Code, Convention, Trace } from "../../abi/protocol";
import { indexIn, isProvided, namesFor, prefixedExport, prefixOf, textAt } from "../format/conventions";
import { isMemoryBase, isTableBase } from "../format/imports";
import { FUNCREF } from "../format/opcodes";
import { Binding, Definition, Kind, nameOf, Origin, Reference } from "../format/symbols";
import { builtins, LIBC } from "../model/builtins";
import { config } from "../model/config";
import { Walk } from "../model/group";
import { ownerOf, SharedObject, Source, typeOf } from "../model/object";
import { trace, tracing } from "../model/trace";
import { Boxed } from "../support/collections";
import { canBridge, conflictOf } from "./foreign";
import { mismatch, Problem, Problems } from "./problems";
import { Resolver } from "./resolver";

/** The functions of libc whose i32s are known not to be pointers, so an ordinary module may call them. */
const POINTER_FREE =
  " abs labs toupper tolower towupper towlower putchar getchar rand srand ldexp ldexpf ilogb exit _Exit sleep usleep ";

/** Functions that take or return pointers whichever object defines them, as any may have a libc linked in. */
const POINTER_TAKING =
  " malloc calloc realloc free memcpy memmove memset memcmp strlen strcmp strcpy puts printf snprintf getenv ";

/** A lazy import of a loaded object, which RTLD_NOW binds if the load succeeds. */
export class Promotion {
  constructor(
    public object: SharedObject,
    public reference: Reference,
    public definition: Definition,
  ) {}
}

/** Decides what each import means. It carries on past a problem, so that one error can list them all. */
export class Binder {
  problems: Problems = new Problems();
  /** Filters whose filtees must be loaded before the binding can be finished. */
  filters: Walk = new Walk([]);
  promotions: Promotion[] = [];
  resolver: Resolver;

  constructor(task: i32) {
    this.resolver = new Resolver(task);
  }

  /** Binds what is not bound yet. */
  bindImports(object: SharedObject): void {
    const references = object.image.references;
    for (let i = 0; i < references.length; i++) {
      const reference = references.at(i);
      if (reference.binding != Binding.Unbound) continue;
      if (isFromLinker(object, reference)) reference.binding = Binding.Linker;
      else this.bindImport(object, reference);
    }
  }

  /**
   * For RTLD_NOW on an object that was loaded lazily: resolves its lazy calls, and notes them in
   * `promotions`.
   */
  promote(object: SharedObject): void {
    if (!object.scope.lazyImports) return;
    const references = object.image.references;
    for (let i = 0; i < references.length; i++) {
      const reference = references.at(i);
      if (reference.binding != Binding.Lazy || isOptional(object, reference)) continue;
      const definition = isSymbol(object, reference) ? this.resolver.resolve(object, reference) : null;
      if (!definition) this.report(object, reference);
      else if (this.accepts(object, reference, definition)) {
        this.promotions.push(new Promotion(object, reference, definition));
      }
    }
  }

  private bindImport(object: SharedObject, reference: Reference): void {
    const isCall = reference.kind == Kind.Function;
    if (!reference.isGot && (!isCall || reference.origin != Origin.Env)) {
      if (this.bindToHostValue(reference)) return;
      if (isProvidedByName(object, reference)) {
        reference.binding = isCall ? Binding.System : Binding.Linker;
        return;
      }
    }
    if (isCall && isDeferred(object, reference)) {
      reference.binding = Binding.Lazy;
      return;
    }
    this.resolver.waitingFilter = null;
    const definition = isSymbol(object, reference) ? this.lookUp(object, reference) : null;
    const mayWait = isCall && !object.scope.bindsNow;
    if (definition) {
      // Under lazy binding, an unusable function is like a missing one: it is an error only when it is
      // called.
      if (mayWait && conflictOf(object, reference, definition) !== null) leaveLazy(object, reference);
      else if (this.accepts(object, reference, definition)) bind(object, reference, definition);
    } else if (this.resolver.waitingFilter || !this.bindToLastResort(object, reference)) {
      if (mayWait && !needsEval(object, reference)) leaveLazy(object, reference);
      else this.report(object, reference);
    }
  }

  private lookUp(object: SharedObject, reference: Reference): Definition | null {
    const own = builtins().linker.image.find(reference);
    if (own) return own;
    if (object.isolated && provides(Convention.ModuleReserved, object, reference))
      return builtins().host.image.find(reference);
    const found = this.resolver.resolve(object, reference);
    if (found || this.resolver.waitingFilter) return found;
    const alias = textAt(Convention.Alias, reference.text);
    return alias !== null ? this.resolver.resolve(object, nameOf(alias)) : null;
  }

  private bindToHostValue(reference: Reference): bool {
    if (!config.hasHostValues || !hostValueOf(reference)) return false;
    reference.binding = Binding.HostValue;
    return true;
  }

  private bindToLastResort(object: SharedObject, reference: Reference): bool {
    const isCall = reference.kind == Kind.Function;
    if (!isSymbol(object, reference)) return false;
    const fallback = !object.isolated ? builtins().fallbacks.image.find(reference) : null;
    if (fallback && fits(object, reference, fallback)) bind(object, reference, fallback);
    else if (isCall ? isBuiltinCall(object, reference) : isLayoutSymbol(reference))
      reference.binding = Binding.Linker;
    else if (reference.origin == Origin.GotMemory && indexIn(Convention.ThreadWord, reference) >= 0) {
      reference.binding = Binding.Linker;
      object.placement.usesThreadWords = true;
    } else if (object.image.weak.has(reference.text))
      reference.binding = isCall ? Binding.Lazy : Binding.Null;
    return reference.binding != Binding.Unbound;
  }

  report(object: SharedObject, reference: Reference): void {
    const filter = this.resolver.waitingFilter;
    this.resolver.waitingFilter = null;
    if (filter) this.filters.reach([filter]);
    else if (needsEval(object, reference)) {
      const reason = namesFor(Convention.ScriptAdvice)[0];
      this.problems.add(new Problem(Code.Unsupported, object, reference, reason));
    } else this.problems.add(new Problem(Code.Unresolved, object, reference, ""));
  }

  accepts(object: SharedObject, reference: Reference, definition: Definition): bool {
    const conflict = conflictOf(object, reference, definition);
    if (conflict !== null) this.problems.add(new Problem(Code.Unsupported, object, reference, conflict));
    else if (!fits(object, reference, variantFor(object, reference, definition)))
      this.problems.add(mismatch(object, reference, definition));
    else if (crossesMemories(object, reference, definition)) {
      const reason =
        "an address would be read in the wrong memory, since an ordinary module has one of its own; " +
        "build that module as a shared object";
      this.problems.add(new Problem(Code.Unsupported, object, reference, reason));
    } else return true;
    return false;
  }
}

export function bind(object: SharedObject, reference: Reference, definition: Definition): void {
  const owner = ownerOf(definition);
  if (reference.binding == Binding.Lazy && !isOptional(object, reference)) object.scope.lazyImports--;
  reference.binding = Binding.Symbol;
  reference.target = variantFor(object, reference, definition);
  object.hold(owner);
  // A JavaScript function has no wasm type, so a pointer to it takes the type that it is imported with.
  if (owner.source == Source.Host && reference.kind == Kind.Function && typeOf(definition).startsWith("?")) {
    if (!owner.placement.slots.has(definition.index))
      owner.image.types[definition.type] = "?" + object.image.types[reference.type];
  }
  if (tracing(Trace.Bindings))
    trace(Trace.Bindings, "bind", object.path, ": " + reference.text + " to " + owner.path);
}

function leaveLazy(object: SharedObject, reference: Reference): void {
  reference.binding = Binding.Lazy;
  object.scope.lazyImports++;
}

export function hostValueOf(reference: Reference): Boxed | null {
  return config.hostValue(reference.module, reference.text);
}

/**
 * Whether an import is looked up by name among the objects. In an ordinary module it may be from any module
 * name, since some compilers use the source file's.
 */
export function isSymbol(object: SharedObject, reference: Reference): bool {
  if (reference.kind != Kind.Function) return reference.isGot;
  return reference.origin == Origin.Env || (object.isolated && reference.origin == Origin.Other);
}

function isDeferred(object: SharedObject, reference: Reference): bool {
  return object.scope.deferred.length > 0 && object.scope.deferredSymbols.has(reference.text);
}

function isOptional(object: SharedObject, reference: Reference): bool {
  return isDeferred(object, reference) || object.image.weak.has(reference.text);
}

/** Whether the linker itself supplies an import, which neither an object nor the host may override. */
function isFromLinker(object: SharedObject, reference: Reference): bool {
  if (reference.kind == Kind.Memory) return true;
  if (reference.kind == Kind.Table) return reference.type == FUNCREF;
  if (reference.kind != Kind.Global || object.isolated) return false;
  if (reference.origin != Origin.Env && !reference.startsWith("__")) return false;
  if (isMemoryBase(reference) || isTableBase(reference)) return true;
  if (reference.origin == Origin.Env) return reference.is("__stack_pointer");
  return (
    reference.origin == Origin.GotMemory &&
    (reference.is("__heap_base") ||
      reference.is("__heap_end") ||
      reference.is("__stack_low") ||
      reference.is("__stack_high") ||
      reference.is("__dso_handle"))
  );
}

function isProvidedByName(object: SharedObject, reference: Reference): bool {
  if (reference.kind != Kind.Function) return reference.kind == Kind.Tag;
  if (reference.origin == Origin.Wasi) return true;
  return !object.isolated && reference.is("thread-spawn") && reference.module == "wasi";
}

function isLayoutSymbol(reference: Reference): bool {
  return (
    reference.origin == Origin.GotMemory && (reference.is("__global_base") || reference.is("__data_end"))
  );
}

function provides(rank: Convention, object: SharedObject, reference: Reference): bool {
  return reference.kind == Kind.Function && isProvided(rank, reference, object.image.types[reference.type]);
}

/** Whether a provider supplies a call outside symbol lookup: by a pattern, or for ordinary modules only. */
function isBuiltinCall(object: SharedObject, reference: Reference): bool {
  if (!object.isolated) return provides(Convention.Fallback, object, reference);
  return (
    provides(Convention.ModuleReserved, object, reference) ||
    provides(Convention.ModuleFallback, object, reference)
  );
}

function needsEval(object: SharedObject, reference: Reference): bool {
  return (
    prefixOf(Convention.ScriptPrefix, reference) !== null ||
    prefixedExport(object.image, Convention.ScriptMarker, reference.text) !== null
  );
}

/** The export to bind to. A caller that splits its i64s gets the wrapper that takes them split. */
function variantFor(object: SharedObject, reference: Reference, definition: Definition): Definition {
  const image = ownerOf(definition).image;
  if (!image.hasSplitWrappers || matches(object, reference, definition)) return definition;
  const wrapper = prefixedExport(image, Convention.UnsplitPrefix, reference.text);
  return wrapper ? wrapper : definition;
}

function fits(object: SharedObject, reference: Reference, definition: Definition): bool {
  if (matches(object, reference, definition)) return true;
  const areCalls = reference.kind == Kind.Function && definition.kind == Kind.Function;
  return areCalls && canBridge(object.image, object.image.types[reference.type], definition);
}

function matches(object: SharedObject, reference: Reference, definition: Definition): bool {
  if (definition.kind != Kind.Function) return reference.origin == Origin.GotMemory;
  if (reference.kind != Kind.Function) return reference.origin == Origin.GotFunction;
  const type = typeOf(definition);
  return type == object.image.types[reference.type] || type.startsWith("?");
}

/**
 * Whether a binding would pass an address between two memories. Wasm types do not tell pointers from numbers,
 * so this catches only the cases that are certain or nearly so.
 */
function crossesMemories(object: SharedObject, reference: Reference, definition: Definition): bool {
  const owner = ownerOf(definition);
  if (definition.kind != Kind.Function) return owner.isolated || object.isolated;
  if (!(object.isolated || owner.isolated) || owner.source == Source.Host) return false;
  const word = " " + reference.text + " ";
  if (owner.source == Source.Linker || POINTER_TAKING.includes(word)) return true;
  if (owner.isolated || owner.name != LIBC || !typeOf(definition).includes("i")) return false;
  return !POINTER_FREE.includes(word) && !(reference.startsWith("is") && typeOf(definition) == "i>i");
}
