import { Code, Convention, Trace } from "../../abi/protocol";
import { indexIn, isProvided, namesFor, prefixedExport, textAt } from "../format/conventions";
import { isMemoryBase, isTableBase } from "../format/imports";
import { FUNCREF } from "../format/opcodes";
import { Kind, nameOf, Origin, Reference } from "../format/symbols";
import { builtins, LIBC } from "../model/builtins";
import { config } from "../model/config";
import { Walk } from "../model/group";
import { Binding, Link, LinkedSymbol } from "../model/links";
import { ownerOf, SharedObject, Source, typeOf } from "../model/object";
import { followsPrelinked } from "../model/prelinked";
import { trace, tracing } from "../model/trace";
import { Boxed } from "../support/collections";
import { canBridge, conflictOf } from "./foreign";
import { libcConflictOf } from "./one-libc";
import { mismatch, Problem, Problems } from "./problems";
import { Resolver } from "./resolver";
import { isEmbeddedScript, isWeak } from "./weak";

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
    public symbol: LinkedSymbol,
  ) {}
}

/** Decides what each import means. It carries on past a problem, so that one error can list them all. */
export class Binder {
  problems: Problems = new Problems();
  /** Filters whose filtees must be loaded before the binding can be finished. */
  filters: Walk = new Walk([]);
  /** Likewise, trimmed libraries whose rests must be loaded. */
  incomplete: Walk = new Walk([]);
  /** False where no rest can be had. Imports are then bound to what there is. */
  waitsForRests: bool = true;
  promotions: Promotion[] = [];
  resolver: Resolver;

  constructor(task: i32) {
    this.resolver = new Resolver(task);
  }

  /** Binds what is not bound yet. */
  bindImports(object: SharedObject): void {
    if (object.placement.isAttached) return;
    const references = object.image.references;
    for (let i = 0; i < references.length; i++) {
      const link = object.links.at(i);
      if (link.binding == Binding.Unbound) this.bindImport(object, references.at(i), link);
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
      if (object.links.at(i).binding != Binding.Lazy || isOptional(object, reference)) continue;
      const symbol = isSymbol(object, reference) ? this.resolver.resolve(object, reference) : null;
      if (!symbol && isSymbol(object, reference) && this.putOff()) continue;
      if (!symbol) this.reportMissing(object, reference);
      else if (this.resolver.isPending(symbol)) this.filters.reach([ownerOf(symbol)]);
      else if (this.accepts(object, reference, symbol))
        this.promotions.push(new Promotion(object, reference, symbol));
    }
  }

  private bindImport(object: SharedObject, reference: Reference, link: Link): void {
    link.binding = bindingWithoutLookup(object, reference);
    if (link.binding != Binding.Unbound) return;
    this.resolver.incomplete.length = 0;
    const symbol = isSymbol(object, reference) ? this.lookUp(object, reference) : null;
    if (this.resolver.incomplete.length && !isKnownToBuild(object) && this.putOff()) return;
    const mayWait = reference.kind == Kind.Function && !object.scope.bindsNow;
    if (symbol && !this.resolver.isPending(symbol)) {
      // Under lazy binding, an unusable function is like a missing one: it is an error only when it is
      // called.
      if (mayWait && conflictOf(object, reference, symbol) !== null) leaveLazy(object, link);
      else if (this.accepts(object, reference, symbol)) bind(object, reference, symbol);
    } else if (symbol || !bindToLastResort(object, reference, link)) {
      // Even a lazy call, since that may not be able to wait when it is made.
      if (!symbol && this.putOff()) return;
      if (mayWait && !isEmbeddedScript(object.image, reference)) leaveLazy(object, link);
      else if (symbol) this.filters.reach([ownerOf(symbol)]);
      else this.reportMissing(object, reference);
    }
  }

  /** Whether the latest lookup must be made again once some trimmed libraries are complete. */
  private putOff(): bool {
    if (!this.waitsForRests) return false;
    this.incomplete.reach(this.resolver.incomplete);
    return this.resolver.incomplete.length > 0;
  }

  private lookUp(object: SharedObject, reference: Reference): LinkedSymbol | null {
    const own = builtins().linker.find(reference);
    if (own) return own;
    if (object.isolated && provides(Convention.ModuleReserved, object, reference))
      return builtins().host.find(reference);
    const found = this.resolver.resolve(object, reference);
    if (found) return found;
    const alias = textAt(Convention.Alias, reference.text);
    return alias !== null ? this.resolver.resolve(object, nameOf(alias)) : null;
  }

  reportMissing(object: SharedObject, reference: Reference): void {
    if (isEmbeddedScript(object.image, reference)) {
      const reason = namesFor(Convention.ScriptAdvice)[0];
      this.problems.add(new Problem(Code.Unsupported, object, reference, reason));
    } else this.problems.add(new Problem(Code.Unresolved, object, reference, ""));
  }

  accepts(object: SharedObject, reference: Reference, symbol: LinkedSymbol): bool {
    let conflict = conflictOf(object, reference, symbol);
    if (conflict === null) conflict = libcConflictOf(object, reference, symbol);
    if (conflict !== null) this.problems.add(new Problem(Code.Unsupported, object, reference, conflict));
    else if (!fits(object, reference, variantFor(object, reference, symbol)))
      this.problems.add(mismatch(object, reference, symbol));
    else if (crossesMemories(object, reference, symbol)) {
      const reason =
        "an address would be read in the wrong memory, since an ordinary module has one of its own; " +
        "build that module as a shared object";
      this.problems.add(new Problem(Code.Unsupported, object, reference, reason));
    } else return true;
    return false;
  }
}

/**
 * Whether the build that trimmed the libraries kept all that they define for this object. For any other, a rest may
 * define a weak import, or outrank the definition that was found. A prelinked object's libraries were trimmed for it
 * alone, and not for the other objects of its bundle.
 */
export function isKnownToBuild(object: SharedObject): bool {
  return object.image.trimming !== null || (config.hashes.has(object.path) && !followsPrelinked(object));
}

/** What an import means if no object can define it, or `Unbound` if it has to be looked up. */
export function bindingWithoutLookup(object: SharedObject, reference: Reference): Binding {
  if (isFromLinker(object, reference)) return Binding.Linker;
  const isCall = reference.kind == Kind.Function;
  if (!reference.isGot && (!isCall || reference.origin != Origin.Env)) {
    if (config.hasHostValues && hostValueOf(reference)) return Binding.HostValue;
    if (isProvidedByName(object, reference)) return isCall ? Binding.System : Binding.Linker;
  }
  return isCall && isDeferred(object, reference) ? Binding.Lazy : Binding.Unbound;
}

/** Tries the meanings that an import has only where no object defines it. */
function bindToLastResort(object: SharedObject, reference: Reference, link: Link): bool {
  const isCall = reference.kind == Kind.Function;
  if (!isSymbol(object, reference)) return false;
  const fallback = !object.isolated ? builtins().fallbacks.find(reference) : null;
  if (fallback && fits(object, reference, fallback)) bind(object, reference, fallback);
  else if (isCall ? isBuiltinCall(object, reference) : isLayoutSymbol(reference))
    link.binding = Binding.Linker;
  else if (reference.origin == Origin.GotMemory && indexIn(Convention.ThreadWord, reference) >= 0) {
    link.binding = Binding.Linker;
    object.placement.usesThreadWords = true;
  } else if (isWeak(object, reference)) link.binding = isCall ? Binding.Lazy : Binding.Null;
  return link.binding != Binding.Unbound;
}

export function bind(object: SharedObject, reference: Reference, symbol: LinkedSymbol): void {
  const owner = ownerOf(symbol);
  const link = object.linkOf(reference);
  if (link.binding == Binding.Lazy && !isOptional(object, reference)) object.scope.lazyImports--;
  link.binding = Binding.Symbol;
  link.target = variantFor(object, reference, symbol);
  object.hold(owner);
  // A JavaScript function has no wasm type, so a pointer to it takes the type that it is imported with.
  if (owner.source == Source.Host && reference.kind == Kind.Function && typeOf(symbol).startsWith("?")) {
    const index = symbol.definition.index;
    if (!owner.placement.slots.has(index))
      config.hostFunctionTypes[index] = "?" + object.image.types[reference.type];
  }
  if (tracing(Trace.Bindings))
    trace(Trace.Bindings, "bind", object.path, ": " + reference.text + " to " + owner.path);
}

function leaveLazy(object: SharedObject, link: Link): void {
  link.binding = Binding.Lazy;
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

export function isOptional(object: SharedObject, reference: Reference): bool {
  return isDeferred(object, reference) || isWeak(object, reference);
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

export function isLayoutSymbol(reference: Reference): bool {
  return (
    reference.origin == Origin.GotMemory && (reference.is("__global_base") || reference.is("__data_end"))
  );
}

function provides(rank: Convention, object: SharedObject, reference: Reference): bool {
  return reference.kind == Kind.Function && isProvided(rank, reference, object.image.types[reference.type]);
}

/** Whether a provider supplies a call outside symbol lookup: by a pattern, or for ordinary modules only. */
export function isBuiltinCall(object: SharedObject, reference: Reference): bool {
  if (!object.isolated) return provides(Convention.Fallback, object, reference);
  return (
    provides(Convention.ModuleReserved, object, reference) ||
    provides(Convention.ModuleFallback, object, reference)
  );
}

/** The export to bind to. A caller that splits its i64s gets the wrapper that takes them split. */
export function variantFor(object: SharedObject, reference: Reference, symbol: LinkedSymbol): LinkedSymbol {
  const image = ownerOf(symbol).image;
  if (!image.hasSplitWrappers || matches(object, reference, symbol)) return symbol;
  const wrapper = prefixedExport(image, Convention.UnsplitPrefix, reference.text);
  return wrapper ? ownerOf(symbol).symbolOf(wrapper) : symbol;
}

export function fits(object: SharedObject, reference: Reference, symbol: LinkedSymbol): bool {
  if (matches(object, reference, symbol)) return true;
  const areCalls = reference.kind == Kind.Function && symbol.definition.kind == Kind.Function;
  return areCalls && canBridge(object.image, object.image.types[reference.type], symbol);
}

function matches(object: SharedObject, reference: Reference, symbol: LinkedSymbol): bool {
  if (symbol.definition.kind != Kind.Function) return reference.origin == Origin.GotMemory;
  if (reference.kind != Kind.Function) return reference.origin == Origin.GotFunction;
  const type = typeOf(symbol);
  return type == object.image.types[reference.type] || type.startsWith("?");
}

/**
 * Whether a binding would pass an address between two memories. Wasm types do not tell pointers from numbers,
 * so this catches only the cases that are certain or nearly so.
 */
function crossesMemories(object: SharedObject, reference: Reference, symbol: LinkedSymbol): bool {
  const owner = ownerOf(symbol);
  if (symbol.definition.kind != Kind.Function) return owner.isolated || object.isolated;
  if (!(object.isolated || owner.isolated) || owner.source == Source.Host) return false;
  const word = " " + reference.text + " ";
  if (owner.source == Source.Linker || POINTER_TAKING.includes(word)) return true;
  if (owner.isolated || owner.name != LIBC || !typeOf(symbol).includes("i")) return false;
  return !POINTER_FREE.includes(word) && !(reference.startsWith("is") && typeOf(symbol) == "i>i");
}
