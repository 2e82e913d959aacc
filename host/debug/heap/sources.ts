// Turns the numbers of call sites into objects and source lines, also after those objects have been unloaded.

import { NUMBERS_PER_SITE, STANDARD_SITE } from "../../../abi/heap.js";
import type { Frame } from "../../api/frame.js";
import type { Compiled } from "../../runtime/compiled.js";
import { type CallSite, callSitesOf } from "../../runtime/rewrites/heap/call-sites.js";
import type { Thread } from "../../runtime/thread.js";
import { DlError } from "../../support/errors.js";
import { WasmFile } from "../../wasm/file.js";
import { Reader } from "../backtrace.js";
import type { Trace } from "./blocks.js";
import type { Ledger, LoadedObject } from "./ledger.js";

/** Who answers for a call of `malloc` or `free`, and the calls that led there. */
export interface Origin {
  /** Null if the host itself called libc. */
  object: (LoadedObject & { id: number }) | null;
  frames: Frame[];
}

interface Call {
  object: NonNullable<Origin["object"]>;
  /** The function that makes the call, after those that were inlined in it. */
  frames: Frame[];
  isDirect: boolean;
  isStandard: boolean;
}

const MOST_SITES = 2 ** 32 - 1;
const STANDARD_HEADER = /[\\/]include[\\/](.*[\\/])?c\+\+[\\/]v1[\\/]/;
const START_UP = /^(_start|__main_void|__original_main)\b/;

const digests = new WeakMap<Uint8Array, number>();

/** FNV-1a. */
function digestOf(bytes: Uint8Array): number {
  let digest = digests.get(bytes);
  if (digest !== undefined) return digest;
  digest = 0x811c9dc5;
  for (let at = 0; at < bytes.length; at++) digest = Math.imul(digest ^ bytes[at], 0x01000193);
  digests.set(bytes, digest);
  return digest;
}

const keyOf = ({ path, digest }: Pick<LoadedObject, "path" | "digest">) => `${digest} ${path}`;

export class Sources {
  /** Each version of each file that this thread has run. */
  readonly #files = new Map<string, Compiled>();
  readonly #readers = new Map<string, { reader: Reader; sites: CallSite[] }>();
  readonly #calls = new Map<number, Call | null>();

  constructor(
    private readonly thread: Pick<Thread, "modules" | "status">,
    private readonly ledger: Ledger,
  ) {}

  /** Keeps an object's file for later reports. */
  keep(path: string, compiled: Compiled): void {
    this.#files.set(keyOf({ path, digest: digestOf(compiled.bytes) }), compiled);
  }

  /** Gives the number of the first of an object's call sites, on which all threads agree. */
  number(id: number, compiled: Compiled, facts: Omit<LoadedObject, "digest" | "firstSite">): number {
    const { ledger } = this;
    const digest = digestOf(compiled.bytes);
    return ledger.claim("object", id, () => {
      if (ledger.nextSite + facts.sites > MOST_SITES)
        throw new DlError("LIMIT", "checkHeap cannot tell more loads of objects apart");
      return { ...facts, digest, firstSite: ledger.nextSite };
    }).firstSite;
  }

  originOf(trace: Trace): Origin {
    const calls = trace.flatMap((site) => this.#callAt(site) ?? []);
    // Every C++ object has its own copies of the standard templates, but its calls may bind to another's.
    const isLent = ({ isStandard }: Call, depth: number) => isStandard && calls[depth + 1]?.isDirect;
    const all = calls.flatMap(({ frames }) => frames);
    const own = calls
      .flatMap(({ object, frames }) => (object.isRuntime ? [] : frames))
      .filter(({ file, function: name }) => !STANDARD_HEADER.test(file ?? "") && !START_UP.test(name ?? ""));
    return {
      object: calls.find((call, depth) => !isLent(call, depth))?.object ?? null,
      frames: own.length > 0 ? own : all,
    };
  }

  /** Null if the number is none that was given out, as when the guest has overwritten it. */
  #callAt(site: number): Call | null {
    if (!this.#calls.has(site)) this.#calls.set(site, this.#read(site));
    return this.#calls.get(site) ?? null;
  }

  #read(site: number): Call | null {
    for (const [id, object] of this.ledger.all("object")) {
      const { path, firstSite, sites } = object;
      if (site < firstSite || site >= firstSite + sites) continue;
      const code = this.#codeOf(object);
      const call = code?.sites[Math.floor((site - firstSite) / NUMBERS_PER_SITE)];
      const frames =
        call && code.reader.framesAt({ text: `${site - firstSite}`, index: null, offset: call.start });
      return {
        object: { ...object, id },
        frames: frames ?? [{ object: path, function: null, file: null, line: null }],
        isDirect: typeof call?.callee === "number",
        isStandard: (site & STANDARD_SITE) !== 0,
      };
    }
    return null;
  }

  #codeOf(object: LoadedObject) {
    const key = keyOf(object);
    const compiled = !this.#readers.has(key) && (this.#files.get(key) ?? this.#cached(object));
    if (compiled) {
      const reader = new Reader({ ...compiled, path: object.path, offsets: [] });
      this.#readers.set(key, { reader, sites: callSitesOf(new WasmFile(compiled.bytes)).flat() });
    }
    return this.#readers.get(key);
  }

  /** An object may have come and gone on another thread, or before a checkpoint. Its module is still passed on. */
  #cached({ path, digest }: LoadedObject): Compiled | undefined {
    this.thread.status.peers.receive();
    return [...this.thread.modules.cache.values()].find(
      (each) => each.path === path && digestOf(each.bytes) === digest,
    );
  }
}
