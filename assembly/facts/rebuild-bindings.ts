// Rebuilds what each import means. Nothing is looked up: the facts name the object, and the types are checked again.

import { Convention } from "../../abi/protocol";
import { indexIn } from "../format/conventions";
import { Kind, Name, nameOf, Origin, Reference } from "../format/symbols";
import { builtins } from "../model/builtins";
import { config } from "../model/config";
import { Binding, LinkedSymbol } from "../model/links";
import { SharedObject, typeOf } from "../model/object";
import { Registry } from "../support/collections";
import {
  bindingWithoutLookup,
  fits,
  isBuiltinCall,
  isLayoutSymbol,
  isOptional,
  isSymbol,
} from "../symbols/binder";
import { damaged, Rebuilding } from "./rebuilding";
import { BUILT_IN_OBJECTS, Meaning } from "./records";

/** An object's function or data of a name. A function may be hidden, as the linker's hooks are. */
export function symbolNamed(owner: SharedObject, name: Name): LinkedSymbol | null {
  const definition = owner.image.symbols.get(name);
  return definition && (definition.kind == Kind.Function || !definition.hidden)
    ? owner.symbolOf(definition)
    : null;
}

function withoutGuess(type: string): string {
  return type.startsWith("?") ? type.substring(1) : type;
}

/** A function that has no signature takes the type that it had. */
export function matchHostFunctions(process: Rebuilding): bool {
  const wanted = process.facts.hostFunctions;
  for (let i = 0; i < wanted.length; i++) {
    const name = wanted[i].name;
    const type = withoutGuess(wanted[i].type);
    process.hosted.set(name, wanted[i]);
    const symbol = builtins().host.find(nameOf(name));
    if (!symbol) process.unmet.push({ module: "env", name, wanted: type, found: null });
    else if (typeOf(symbol).startsWith("?")) config.hostFunctionTypes[symbol.definition.index] = "?" + type;
    // A type that was only guessed binds nothing by itself. The imports are checked one by one.
    else if (typeOf(symbol) != type && type == wanted[i].type)
      process.unmet.push({ module: "env", name, wanted: type, found: typeOf(symbol) });
  }
  return true;
}

export function rebuildBindings(process: Rebuilding): bool {
  for (let i = BUILT_IN_OBJECTS; i < process.objects.length; i++) {
    const object = process.objects[i];
    const facts = process.facts.objects[i];
    const references = object.image.references;
    if (facts.imports.length != references.length) return damaged("bindings", object);
    const renamed = new Registry<string>();
    for (let j = 0; j < facts.renamed.length; j++) renamed.set(facts.renamed[j].index, facts.renamed[j].name);
    for (let j = 0; j < references.length; j++)
      if (!rebind(process, object, references.at(j), facts.imports[j], renamed.get(j)))
        return damaged("bindings", object);
  }
  return true;
}

function rebind(
  process: Rebuilding,
  object: SharedObject,
  reference: Reference,
  meaning: i32,
  name: string | null,
): bool {
  const link = object.linkOf(reference);
  const isCall = reference.kind == Kind.Function;
  link.binding = bindingWithoutLookup(object, reference);
  if (meaning == Meaning.HostValue && link.binding != Binding.HostValue)
    return mayBeHostValue(reference, link.binding) && noteUnmet(process, object, reference, null);
  if (link.binding != Binding.Unbound && link.binding != Binding.Lazy) return true;
  if (meaning == Meaning.Lazy) {
    link.binding = Binding.Lazy;
    if (!isOptional(object, reference)) object.scope.lazyImports++;
    return isCall;
  }
  if (!isSymbol(object, reference)) return false;
  if (meaning == Meaning.Null) {
    link.binding = Binding.Null;
    return !isCall;
  }
  if (meaning == Meaning.Supplied) {
    link.binding = Binding.Linker;
    const isWord = reference.origin == Origin.GotMemory && indexIn(Convention.ThreadWord, reference) >= 0;
    if (isWord) object.placement.usesThreadWords = true;
    const isSupplied = isCall ? isBuiltinCall(object, reference) : isWord || isLayoutSymbol(reference);
    return isSupplied || (isCall && noteUnmet(process, object, reference, null));
  }
  const owner = process.objectAt(meaning);
  if (!owner) return false;
  const wanted: Name = name === null ? reference : nameOf(name);
  const symbol = symbolNamed(owner, wanted);
  if (!symbol || !fits(object, reference, symbol)) {
    const isFunction = isCall || reference.origin == Origin.GotFunction;
    return (
      isFunction && mayLack(process, owner, wanted.text) && noteUnmet(process, object, reference, symbol)
    );
  }
  link.binding = Binding.Symbol;
  link.target = symbol;
  object.hold(owner);
  return true;
}

/** Whether an entry of `imports` would take the place of `binding`, as it can that of WASI or of a tag. */
function mayBeHostValue(reference: Reference, binding: Binding): bool {
  if (reference.kind == Kind.Function) return reference.origin != Origin.Env;
  return !reference.isGot && (binding != Binding.Linker || reference.kind == Kind.Tag);
}

/**
 * Whether a sound image can name a function that its object lacks here. The facts list each host function that is in
 * use. The linker's own functions depend on its release and on the options of its providers.
 */
export function mayLack(process: Rebuilding, owner: SharedObject, name: string): bool {
  return owner == builtins().host ? process.hosted.has(name) : !owner.hasFile;
}

/** Gives true, since rebuilding goes on, so that one error can list all that is unmet. */
function noteUnmet(
  process: Rebuilding,
  object: SharedObject,
  reference: Reference,
  found: LinkedSymbol | null,
): bool {
  process.unmet.push({
    module: reference.isGot ? "env" : reference.module,
    name: reference.text,
    wanted: reference.kind == Kind.Function ? object.image.types[reference.type] : "",
    found: found ? withoutGuess(typeOf(found)) : null,
  });
  return true;
}
