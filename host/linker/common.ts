// The public methods that linkers, threads and sandboxes have in common. They turn the caller's objects into
// plain data and back, and do not know whether the process is on this thread or on a worker.

import { LM_ID_BASE, RTLD_NOW } from "../../abi/constants.js";
import { noteUse } from "../api/bundled.js";
import { reviveAnswer } from "../api/dlinfo.js";
import { stackOf } from "../api/frame.js";
import { isHandle } from "../api/handle.js";
import type { LoadOptions } from "../api/options.js";
import { loadOptionsOf, locationText } from "../api/settings.js";
import type { Calls } from "../messages/stubs.js";
import { bytesOf } from "../support/bytes.js";
import { isA } from "../support/kinds.js";
import { part } from "../support/parts.js";
import { type Maybe, then } from "../support/steps.js";
import type { Loader } from "./interface.js";
import { METHOD_NAMES, type MethodTable } from "./methods.js";
import type { Route } from "./route.js";
import type { Contents } from "./sources.js";

export type { Route };

/** `self` gives the finished public object. The caller states the types, which differ by route. */
export function commonMethods(route: Route, self: () => Loader) {
  const { platform, handles, operations, loads, method } = route;
  const plain = (value: unknown) =>
    isHandle(value)
      ? handles.numberOf(value)
      : isA(value, "URL")
        ? locationText(platform, value, "a location")
        : value;
  const forward = (name: keyof MethodTable) =>
    method((...args: unknown[]) => Reflect.apply(operations[name], null, args.map(plain)));
  /** A load gives a promise on every route, so it rejects and never throws. */
  const load =
    <A extends unknown[], R>(work: (...args: A) => Maybe<R>) =>
    async (...args: A) =>
      method(work)(...args);
  const dlmopen = load((lmid: number, source: unknown, mode: number = RTLD_NOW, given?: LoadOptions) => {
    const options = loadOptionsOf(given);
    const openAt = (location: unknown) => open(route, self(), options, lmid, location, mode);
    const contents = contentsOf(source);
    if (!contents) return openAt(source);
    return part("dlopen of bytes", import("./sources.js")).then((code) =>
      code.openContents(route, contents, options, openAt),
    );
  });
  return {
    ...(Object.fromEntries(METHOD_NAMES.map((name) => [name, forward(name)])) as Calls<MethodTable>),
    dlmopen,
    dlopen: (location: unknown, mode?: number, options?: LoadOptions) =>
      dlmopen(LM_ID_BASE, location, mode, options),
    reload: load((handle: unknown, options?: LoadOptions) =>
      loads.reload(loadOptionsOf(options), handles.numberOf(handle)),
    ),
    prefetch: load((target: unknown, options?: LoadOptions) =>
      loads.prefetch(loadOptionsOf(options), handles.targetOf(target, platform)),
    ),
    dump: load(() => operations.dump()),
    run: load(() => operations.run()),
    backtrace: load((error: unknown) => operations.backtrace(stackOf(error))),
    dlinfo: method((handle: unknown, request: number, argument?: unknown) =>
      then(operations.info(handles.forRequest(handle, request), request, argument), (answer) =>
        reviveAnswer(request, answer),
      ),
    ),
    dlclose: method((handle: unknown) => {
      const value = handles.numberOf(handle);
      return then(operations.close(value), (isOpen) => void (isOpen || handles.forget(value)));
    }),
  };
}

/** The part of `dlmopen` that `dlopenSync` shares, which passes null for `options`. */
export function open(
  { platform, handles, loads }: Route,
  linker: Loader,
  options: LoadOptions | null,
  lmid: number,
  location: unknown,
  mode: number,
) {
  const name = location === null ? null : locationText(platform, location, "the location");
  noteUse(location, linker);
  return then(loads.open(options, lmid, name, mode), (value) =>
    noteUse(location, linker, handles.issue(value)),
  );
}

/** Null for a location. Bytes are copied at once, since the caller may change them while the load waits. */
function contentsOf(source: unknown): Contents | null {
  const kind = Object.prototype.toString.call(source);
  if (/Blob|File|Response/.test(kind)) return source as Blob | Response;
  if (ArrayBuffer.isView(source)) return bytesOf(source).slice();
  return /ArrayBuffer/.test(kind) ? new Uint8Array(source as ArrayBuffer).slice() : null;
}
