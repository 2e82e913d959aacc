// Never run: types.test.js has the type checker read it against the built package.
import * as rtld from "wasm-rtld";

declare const linker: rtld.Linker;
declare const remote: rtld.RemoteLinker;
declare const handle: rtld.Handle;

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
/** Compiles only for a value of exactly that type, so neither `any` nor `never` passes. */
declare function exactly<Wanted>(): <Got>(
  value: Got,
  ...differs: Same<Got, Wanted> extends true ? [] : [never]
) => void;

const names = { refname: "old", depname: "new" };

exactly<number>()(linker.dlinfo(handle, rtld.RTLD_DI_LMID));
exactly<rtld.LinkMap>()(linker.dlinfo(rtld.RTLD_SELF, rtld.RTLD_DI_LINKMAP));
exactly<rtld.SearchPath[]>()(linker.dlinfo(handle, rtld.RTLD_DI_SERINFO));
exactly<{ size: number; cnt: number }>()(linker.dlinfo(handle, rtld.RTLD_DI_SERINFOSIZE));
exactly<string>()(linker.dlinfo(handle, rtld.RTLD_DI_ORIGIN));
exactly<number>()(linker.dlinfo(null, rtld.RTLD_DI_GETSIGNAL));
exactly<undefined>()(linker.dlinfo(null, rtld.RTLD_DI_SETSIGNAL, 15));
exactly<rtld.ArgumentsInfo>()(linker.dlinfo(handle, rtld.RTLD_DI_ARGSINFO));
exactly<rtld.Mapping[]>()(linker.dlinfo(handle, rtld.RTLD_DI_MMAPS));
exactly<number>()(linker.dlinfo(handle, rtld.RTLD_DI_MMAPCNT));
exactly<undefined>()(linker.dlinfo(handle, rtld.RTLD_DI_DEFERRED, names));
exactly<undefined>()(linker.dlinfo(handle, rtld.RTLD_DI_DEFERRED_SYM, names));
exactly<number>()(linker.dlinfo(handle, rtld.RTLD_DI_TLS_MODID));
exactly<number | null>()(linker.dlinfo(handle, rtld.RTLD_DI_TLS_DATA));
exactly<Promise<string>>()(remote.dlinfo(handle, rtld.RTLD_DI_ORIGIN));
exactly<rtld.AddressInfo | null>()(linker.dladdr(1));

// @ts-expect-error: the origin is a string
exactly<number>()(linker.dlinfo(handle, rtld.RTLD_DI_ORIGIN));
// @ts-expect-error: no request has this code
linker.dlinfo(handle, 3);
// @ts-expect-error: only the signal requests do without a handle
linker.dlinfo(null, rtld.RTLD_DI_LMID);
// @ts-expect-error: it takes no argument
linker.dlinfo(handle, rtld.RTLD_DI_ORIGIN, 0);
// @ts-expect-error: the signal is missing
linker.dlinfo(null, rtld.RTLD_DI_SETSIGNAL);
// @ts-expect-error: a signal is a number
linker.dlinfo(null, rtld.RTLD_DI_SETSIGNAL, "SIGTERM");
// @ts-expect-error: the names are missing
linker.dlinfo(handle, rtld.RTLD_DI_DEFERRED);
// @ts-expect-error: the new name is missing
remote.dlinfo(handle, rtld.RTLD_DI_DEFERRED_SYM, { refname: "old" });
