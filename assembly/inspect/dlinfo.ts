// dlinfo. Each request is checked and answered here, once; a `Client` only carries the argument in
// and the answer out, as C structs or as records for the host.

import {
  RTLD_DI_ARGSINFO,
  RTLD_DI_DEFERRED,
  RTLD_DI_DEFERRED_SYM,
  RTLD_DI_GETSIGNAL,
  RTLD_DI_LINKMAP,
  RTLD_DI_LMID,
  RTLD_DI_MMAPCNT,
  RTLD_DI_MMAPS,
  RTLD_DI_ORIGIN,
  RTLD_DI_SERINFO,
  RTLD_DI_SERINFOSIZE,
  RTLD_DI_SETSIGNAL,
  RTLD_DI_TLS_DATA,
  RTLD_DI_TLS_MODID,
  RTLD_SELF,
} from "../../abi/constants";
import { Code } from "../../abi/protocol";
import { config } from "../model/config";
import { describeBadHandle, handles } from "../model/handles";
import { Deferred, SharedObject } from "../model/object";
import { withGuestPlaces } from "../search/guest-places";
import { Place, searchPath } from "../search/places";
import { fail } from "../support/failure";
import { decimal, show } from "../support/text";
import { Thread } from "../threads/thread";
import { liveEnvironment } from "./arguments";
import { Mapping, mappingsOf } from "./mappings";

/**
 * The caller of dlinfo: a C guest or the host. A method that returns false has recorded a failure and written
 * nothing.
 */
export abstract class Client {
  /** Makes those checks of the argument that come before the check of the handle. */
  abstract accepts(): bool;
  abstract readNumber(): i32;
  /** Reads `dld_refname` and `dld_depname`. */
  abstract readNames(): string[] | null;
  abstract number(value: u32): bool;
  abstract address(value: u32): bool;
  /** A guest must have given room for PATH_MAX bytes. */
  abstract text(value: string): bool;
  abstract linkMap(object: SharedObject): bool;
  abstract searchPathSize(size: u32, count: u32): bool;
  abstract searchPath(places: Place[], size: u32): bool;
  abstract mappings(base: u32, mappings: Mapping[]): bool;
  /** `environment` is the address of libc's current environment, or 0 to report the initial one. */
  abstract arguments(environment: u32): bool;
}

export function refuse(reason: string): bool {
  return fail(Code.BadArgument, "dlinfo: " + reason);
}

function isKnown(request: i32): bool {
  // Solaris has requests 3, 7 and 8 too, but does not document them.
  return (
    request >= RTLD_DI_LMID && request <= RTLD_DI_TLS_DATA && request != 3 && request != 7 && request != 8
  );
}

export function dlinfo(thread: Thread, caller: SharedObject, value: i32, request: i32, client: Client): bool {
  if (!isKnown(request)) return refuse("unknown request " + decimal(request));
  if (!client.accepts()) return false;
  if (request == RTLD_DI_GETSIGNAL) return client.number(config.signal);
  if (request == RTLD_DI_SETSIGNAL) {
    const signal = client.readNumber();
    return config.setSignal(signal) || refuse(decimal(signal) + " is not a signal number from 1 to 73");
  }
  const handle = handles.get(value);
  if (!handle && value != RTLD_SELF) return fail(Code.BadHandle, "dlinfo: " + describeBadHandle(value));
  return answer(thread, handle ? handle.object : caller, request, client);
}

function answer(thread: Thread, object: SharedObject, request: i32, client: Client): bool {
  switch (request) {
    case RTLD_DI_LMID:
      return client.number(object.list.id);
    case RTLD_DI_LINKMAP:
      return client.linkMap(object);
    case RTLD_DI_SERINFOSIZE:
    case RTLD_DI_SERINFO: {
      const hosts = searchPath(object);
      const places = object.isFoundByGuest ? withGuestPlaces(hosts, object, "") : hosts;
      const size = searchInfoSize(places);
      return request == RTLD_DI_SERINFO
        ? client.searchPath(places, size)
        : client.searchPathSize(size, places.length);
    }
    case RTLD_DI_ORIGIN:
      return client.text(object.shownOrigin);
    case RTLD_DI_ARGSINFO:
      return client.arguments(liveEnvironment(thread, object.list));
    case RTLD_DI_MMAPCNT:
      return client.number(mappingsOf(object.image).length);
    case RTLD_DI_MMAPS:
      return client.mappings(object.placement.memoryBase, mappingsOf(object.image));
    case RTLD_DI_DEFERRED:
    case RTLD_DI_DEFERRED_SYM: {
      const names = client.readNames();
      return names !== null && exchange(object, request == RTLD_DI_DEFERRED_SYM, names[0], names[1]);
    }
    case RTLD_DI_TLS_MODID:
      return client.number(object.placement.tlsModule);
    case RTLD_DI_TLS_DATA:
      return client.address(thread.tlsBlockOf(object));
    default:
      return refuse("unknown request " + decimal(request));
  }
}

function searchInfoSize(places: Place[]): u32 {
  let size = 8;
  for (let i = 0; i < places.length; i++) size += 8 + String.UTF8.byteLength(places[i].directory) + 1;
  return size;
}

function deferredNamed(object: SharedObject, name: string): Deferred | null {
  for (let i = 0; i < object.scope.deferred.length; i++)
    if (object.scope.deferred[i].name == name) return object.scope.deferred[i];
  for (let i = 0; i < object.scope.deferred.length; i++)
    if (object.scope.deferred[i].originalName == name) return object.scope.deferred[i];
  return null;
}

const LONGEST_NAME = 4096;

function exchange(object: SharedObject, bySymbol: bool, reference: string, name: string): bool {
  const deferred = bySymbol ? object.scope.deferredSymbols.get(reference) : deferredNamed(object, reference);
  if (!deferred) {
    return refuse(
      show(reference) +
        " is not a deferred " +
        (bySymbol ? "symbol" : "dependency") +
        " of " +
        show(object.path),
    );
  }
  if (deferred.loads) return refuse("the deferred dependency " + show(deferred.name) + " is already loaded");
  if (name.length >= LONGEST_NAME) return refuse("dld_depname is too long");
  deferred.name = name;
  return true;
}
