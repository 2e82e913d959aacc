import * as constants from "../../abi/constants.js";

/** An entry of a link-map list, as the list was when `dlinfo` was called. */
export interface LinkMap {
  addr: number;
  name: string;
  /** The address of its dynamic entries. */
  ld: number;
  next: LinkMap | null;
  prev: LinkMap | null;
  /** The filtee, if the object is a filter. */
  refname: string | null;
}

export interface SearchPath {
  name: string;
  /** An `LA_SER_` flag. */
  flags: number;
}

export interface Mapping {
  addr: number;
  msize: number;
  fsize: number;
  offset: number;
  prot: number;
  flags: number;
}

export interface ArgumentsInfo {
  argc: number;
  argv: string[];
  envp: string[];
  /** `AT_` types, ending with `AT_NULL`. A value that is a `char *` in C is a string here. */
  auxv: { type: number; value: number | string }[];
}

export interface DeferredInfo {
  refname: string;
  depname: string;
}

/** What `dladdr` finds. */
export interface AddressInfo {
  fname: string;
  fbase: number;
  sname: string | null;
  saddr: number | null;
}

export interface DlinfoResults {
  [constants.RTLD_DI_LMID]: number;
  [constants.RTLD_DI_LINKMAP]: LinkMap;
  [constants.RTLD_DI_SERINFO]: SearchPath[];
  [constants.RTLD_DI_SERINFOSIZE]: { size: number; cnt: number };
  [constants.RTLD_DI_ORIGIN]: string;
  [constants.RTLD_DI_GETSIGNAL]: number;
  [constants.RTLD_DI_SETSIGNAL]: undefined;
  [constants.RTLD_DI_ARGSINFO]: ArgumentsInfo;
  [constants.RTLD_DI_MMAPS]: Mapping[];
  [constants.RTLD_DI_MMAPCNT]: number;
  [constants.RTLD_DI_DEFERRED]: undefined;
  [constants.RTLD_DI_DEFERRED_SYM]: undefined;
  [constants.RTLD_DI_TLS_MODID]: number;
  [constants.RTLD_DI_TLS_DATA]: number | null;
}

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
