// The objects that have no file: the host's functions, the linker's own, and the fallbacks.

import { LM_ID_LDSO } from "../../abi/constants";
import { Image } from "../format/image";
import { Definition, Kind, Records, SymbolTable } from "../format/symbols";
import { config } from "./config";
import { baseList, HOST_ORDER, LinkMap } from "./link-map";
import { newId, Provider, SharedObject, State } from "./object";

export const LIBDL = "libdl.so";
/** What a libc is asked to call at exit. */
export const EXIT_HOOK = "__rtld_exit";

/** These outrank every object. Destructors are here because wasi-libc cannot run one object's alone. */
const LINKER_FUNCTIONS =
  "ii>i dlopen,iii>i dlmopen,ii>i dlsym,i>i dlclose,>i dlerror,ii>i dladdr,iiii>i dladdr1,iii>i dlinfo," +
  "ii>i dl_iterate_phdr,i>i atexit,iii>i __cxa_atexit,i> __rtld_exit";

/** What Emscripten's JavaScript or a threaded libc++abi would provide. They are used only where nothing else defines the name. */
const FALLBACK_FUNCTIONS =
  "> abort,> _abort_js,> _abort,iiii> __assert_fail,>i getTempRet0,i> setTempRet0," +
  "ii> emscripten_longjmp,> _emscripten_throw_longjmp,iiii>i saveSetjmp,iii>i testSetjmp," +
  "iii> __wasm_setjmp,ii>i __wasm_setjmp_test,ii> __wasm_longjmp," +
  "i>i emscripten_resize_heap,>i emscripten_get_heap_max,i> emscripten_notify_memory_growth," +
  "iii> _emscripten_memcpy_js,iii>i emscripten_memcpy_big,>d emscripten_get_now,>d emscripten_date_now," +
  "ii>i emscripten_builtin_memalign,iii>i __cxa_thread_atexit";

export class Builtins {
  host: SharedObject = synthesize(
    "[host]",
    config.workingDirectory,
    config.hostFunctions,
    Provider.Host,
    baseList,
  );
  linker: SharedObject = synthesize(
    LIBDL,
    config.defaultDirectory,
    LINKER_FUNCTIONS.split(","),
    Provider.Linker,
    new LinkMap(LM_ID_LDSO),
  );
  fallbacks: SharedObject = synthesize(
    LIBDL,
    "",
    FALLBACK_FUNCTIONS.split(","),
    Provider.Linker,
    this.linker.list,
  );
}

let instance: Builtins | null = null;

/** Made at first use, which is after the process has been configured. */
export function builtins(): Builtins {
  if (!instance) instance = new Builtins();
  return instance!;
}

function synthesize(
  name: string,
  directory: string,
  functions: string[],
  provider: Provider,
  list: LinkMap,
): SharedObject {
  const image = new Image(0);
  image.definitions = new Records<Definition>(functions.length);
  image.symbols = new SymbolTable(functions.length);
  for (let i = 0; i < functions.length; i++) {
    const space = functions[i].indexOf(" ");
    const bytes = String.UTF8.encode(functions[i].substring(space + 1));
    const definition = image.definitions.at(i);
    definition.assign(changetype<usize>(bytes), bytes.byteLength);
    definition.kind = Kind.Function;
    definition.index = i;
    definition.type = i;
    definition.hidden = definition.is(EXIT_HOOK);
    image.retained.push(bytes);
    image.types.push(functions[i].substring(0, space));
    image.symbols.add(definition);
  }
  const object = new SharedObject(newId(), name, directory + "/" + name, image, list);
  object.provider = provider;
  object.state = State.Ready;
  object.pinned = true;
  object.globalVotes = 1;
  object.loadOrder = HOST_ORDER;
  return object;
}
