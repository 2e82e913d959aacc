// The objects that have no file: the host's functions, the linker's own, and the fallbacks.

import { LM_ID_LDSO } from "../../abi/constants";
import { Convention, EXIT_HOOK, HEAP_HOOK, QUICK_EXIT_HOOK } from "../../abi/protocol";
import { namesFor } from "../format/conventions";
import { Image } from "../format/image";
import { Definition, Kind, Records, SymbolTable } from "../format/symbols";
import { config } from "./config";
import { baseList } from "./link-map";
import { LinkedSymbol } from "./links";
import { HOST_ORDER, LinkMap, newId, SharedObject, Source, State } from "./object";

export const LIBC = "libc.so";
export const LIBPTHREAD = "libpthread.so";
export const LIBDL = "libdl.so";

/**
 * Whether a definition is one of the linker's exit hooks. They are wasm functions that no object can import.
 */
export function isHook(definition: Definition): bool {
  return definition.is(EXIT_HOOK) || definition.is(QUICK_EXIT_HOOK);
}

export function hookNamed(name: string): LinkedSymbol {
  const linker = builtins().linker;
  return linker.symbolOf(linker.image.exported(name)!);
}

export class Builtins {
  host: SharedObject = synthesize(
    "[host]",
    config.workingDirectory,
    config.hostFunctions,
    config.hostFunctionTypes,
    Source.Host,
    baseList,
  );
  linker: SharedObject = provided(Convention.Reserved, config.defaultDirectory, new LinkMap(LM_ID_LDSO));
  fallbacks: SharedObject = provided(Convention.Fallback, "", this.linker.list);
}

let instance: Builtins | null = null;

/** Made at first use, which is after the process has been configured. */
export function builtins(): Builtins {
  if (!instance) instance = new Builtins();
  return instance!;
}

/** The object that holds the providers' functions of one rank. */
function provided(rank: Convention, directory: string, list: LinkMap): SharedObject {
  const keys = namesFor(rank);
  const names: string[] = [];
  const types: string[] = [];
  for (let i = 0; i < keys.length; i++) {
    const space = keys[i].indexOf(" ");
    types.push(keys[i].substring(0, space));
    names.push(keys[i].substring(space + 1));
  }
  return synthesize(LIBDL, directory, names, types, Source.Linker, list);
}

function synthesize(
  name: string,
  directory: string,
  functions: string[],
  types: string[],
  source: Source,
  list: LinkMap,
): SharedObject {
  const image = new Image(0);
  image.types = types.slice();
  image.definitions = new Records<Definition>(functions.length);
  image.symbols = new SymbolTable(functions.length);
  for (let i = 0; i < functions.length; i++) {
    const bytes = String.UTF8.encode(functions[i]);
    const definition = image.definitions.at(i);
    definition.assign(changetype<usize>(bytes), bytes.byteLength);
    definition.kind = Kind.Function;
    definition.index = i;
    definition.type = i;
    definition.hidden =
      (source == Source.Linker && (isHook(definition) || definition.is(HEAP_HOOK))) || types[i] == "*";
    image.retained.push(bytes);
    image.symbols.add(definition);
  }
  const object = new SharedObject(newId(), name, directory + "/" + name, image, list);
  object.source = source;
  object.state = State.Ready;
  object.lifetime.pinned = true;
  object.scope.globalRequests = 1;
  object.scope.loadOrder = HOST_ORDER;
  object.scope.globalOrder = HOST_ORDER;
  return object;
}
