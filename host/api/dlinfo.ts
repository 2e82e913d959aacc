import * as constants from "../../abi/constants.js";

/** An entry of a link-map list, as the list was when `dlinfo` was called. */
export interface LinkMap {
  /** The address at which the object's data was placed. */
  addr: number;
  /** The object's path or URL. The host's own entry is named `[host]`. */
  name: string;
  /** The address of its dynamic entries. */
  ld: number;
  /** The object that was loaded after this one, or null at the end of the list. */
  next: LinkMap | null;
  /** The object that was loaded before this one, or null at the head of the list. */
  prev: LinkMap | null;
  /** The filtee, if the object is a filter. */
  refname: string | null;
}

/** One directory that an object searches for libraries. */
export interface SearchPath {
  /** The directory's path or URL. */
  name: string;
  /** An `LA_SER_` flag, which says where the directory came from. */
  flags: number;
}

/** A range of memory that holds some of an object's data. */
export interface Mapping {
  /** Where the range starts. */
  addr: number;
  /** Its size in bytes. */
  msize: number;
  /** How many of those bytes came from the file. The rest began as zeros. */
  fsize: number;
  /** Always 0. */
  offset: number;
  /** `PROT_READ`, with `PROT_WRITE` unless the data is known to be read-only. Wasm does not enforce it. */
  prot: number;
  /** Always 0. */
  flags: number;
}

/** What a process was started with. */
export interface ArgumentsInfo {
  /** The number of arguments. */
  argc: number;
  /** The arguments, starting with the program's name. */
  argv: string[];
  /** The environment as libc has it now. Each entry is `KEY=value`. */
  envp: string[];
  /** `AT_` types, ending with `AT_NULL`. A value that is a `char *` in C is a string here. */
  auxv: { type: number; value: number | string }[];
}

/** Says which deferred dependency to replace, and with what. */
export interface DeferredInfo {
  /** The dependency's name, or for `RTLD_DI_DEFERRED_SYM` the name of one of its functions. */
  refname: string;
  /** The name of the library to load in its place. */
  depname: string;
}

/** What `dladdr` finds. */
export interface AddressInfo {
  /** The path of the object that the address belongs to. */
  fname: string;
  /** The address at which that object's data was placed. */
  fbase: number;
  /** The nearest symbol at or below the address, or null if there is none. */
  sname: string | null;
  /** That symbol's address, or null. */
  saddr: number | null;
}

/** What `dlinfo` returns for each request. */
export interface DlinfoResults {
  /** The id of the object's list, for `dlmopen`. */
  [constants.RTLD_DI_LMID]: number;
  /** The object's entry, which leads to the rest of its list. */
  [constants.RTLD_DI_LINKMAP]: LinkMap;
  /** The directories that the object searches, in order. */
  [constants.RTLD_DI_SERINFO]: SearchPath[];
  /** The bytes that C would need for those directories, and their number. */
  [constants.RTLD_DI_SERINFOSIZE]: { size: number; cnt: number };
  /** The directory of the object's real path, or of its URL. */
  [constants.RTLD_DI_ORIGIN]: string;
  /** The signal of a fatal runtime error. */
  [constants.RTLD_DI_GETSIGNAL]: number;
  /** Nothing: this request takes the signal as its argument. */
  [constants.RTLD_DI_SETSIGNAL]: undefined;
  /** The arguments and the environment. */
  [constants.RTLD_DI_ARGSINFO]: ArgumentsInfo;
  /** The object's data segments and zeroed ranges. */
  [constants.RTLD_DI_MMAPS]: Mapping[];
  /** The number of those mappings. */
  [constants.RTLD_DI_MMAPCNT]: number;
  /** Nothing: this request takes a `DeferredInfo` as its argument. */
  [constants.RTLD_DI_DEFERRED]: undefined;
  /** Nothing: this request takes a `DeferredInfo` as its argument. */
  [constants.RTLD_DI_DEFERRED_SYM]: undefined;
  /** The object's thread-local module id, or 0. */
  [constants.RTLD_DI_TLS_MODID]: number;
  /** The address of the calling thread's block, or null if it has none. */
  [constants.RTLD_DI_TLS_DATA]: number | null;
}

/** One of the `RTLD_DI_` constants. */
export type DlinfoRequest = keyof DlinfoResults;

export type DlinfoArgument<R extends DlinfoRequest> = R extends typeof constants.RTLD_DI_SETSIGNAL
  ? [signal: number]
  : R extends typeof constants.RTLD_DI_DEFERRED | typeof constants.RTLD_DI_DEFERRED_SYM
    ? [names: DeferredInfo]
    : [];

/** Only the two signal requests can do without a handle. */
export type DlinfoHandle<R extends DlinfoRequest, H> = R extends
  | typeof constants.RTLD_DI_GETSIGNAL
  | typeof constants.RTLD_DI_SETSIGNAL
  ? H | null
  : H;

/** A `dlinfo` result without cycles, so that a worker can send it. */
export type PlainAnswer =
  | Exclude<DlinfoResults[DlinfoRequest], LinkMap>
  | { index: number; entries: Omit<LinkMap, "next" | "prev">[] };

/** Gives a `PlainAnswer` its public shape. */
export function reviveAnswer(request: number, answer: unknown): unknown {
  if (request !== constants.RTLD_DI_LINKMAP) {
    return answer ?? (request === constants.RTLD_DI_TLS_DATA ? null : undefined);
  }
  const { index, entries } = answer as { index: number; entries: LinkMap[] };
  for (const [place, entry] of entries.entries()) {
    entry.next = entries[place + 1] ?? null;
    entry.prev = entries[place - 1] ?? null;
  }
  return entries[index];
}
