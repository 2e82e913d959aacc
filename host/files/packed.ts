// Answers the core's requests for the objects in packs. A request for "x.tar" gets the pack's own object, and
// one for "x.tar!pack/libz.so" gets that library. Each time, the pack itself is read as any file is, under
// the same limits and checks. So nothing has to be remembered between loads, or shared between threads.

import { PACK_MARK } from "../../abi/protocol.js";
import type { Core } from "../core/core.js";
import { listOf } from "../core/inputs.js";
import { type FileRequest, PinnedDependency } from "../core/protocol.js";
import type { Pack } from "../pack/pack.js";
import { isTar } from "../pack/signature.js";
import { Miss } from "../platform/miss.js";
import type { Platform } from "../platform/platform.js";
import { DlError } from "../support/errors.js";
import { type Maybe, then } from "../support/steps.js";
import type { Candidate } from "./candidate.js";

type Opened = [file: Candidate, pack: Pack];

export class Packed {
  /** The packs that each task has read, by their paths and real paths. */
  readonly #opened = new Map<number, Map<string, Opened>>();

  constructor(
    private readonly platform: Platform,
    private readonly core: Core,
  ) {}

  /** `read` gets a whole file. What is neither a pack nor in one is passed on as it is. */
  fetch(
    task: number,
    request: FileRequest,
    canWait: boolean,
    read: (request: FileRequest) => Maybe<Candidate>,
  ): Maybe<Candidate> {
    const { directory, name } = request;
    const [outer, inner] = (directory ? `${directory}/${name}` : name).split(PACK_MARK);
    const opened = this.#opened.get(task) ?? new Map<string, Opened>();
    this.#opened.set(task, opened);
    const extract = ([file, pack]: Opened) => this.#extract(task, request, file, pack, inner);
    const known = inner !== undefined && opened.get(outer);
    if (known) return extract(known);
    return then(read(inner === undefined ? request : { ...request, directory: "", name: outer }), (file) => {
      if (!isTar(file.bytes)) {
        if (inner === undefined) return file;
        throw new Miss("NOT_FOUND", "it is not a pack");
      }
      // The caller could change an in-memory file while the load waits.
      const tar = new Uint8Array(file.bytes);
      return then(this.#reader(canWait), (Reader) => {
        const entry: Opened = [file, orMiss(() => new Reader(tar))];
        opened.set(file.path, entry).set(file.realPath, entry);
        return extract(entry);
      });
    });
  }

  forget(task: number): void {
    this.#opened.delete(task);
  }

  #reader(canWait: boolean): Maybe<typeof Pack> {
    const reader = this.platform.packReader();
    if (canWait || !(reader instanceof Promise)) return reader;
    reader.catch(() => {});
    throw new Miss("WOULD_BLOCK", "the code that reads packs has not been fetched yet");
  }

  #extract(task: number, request: FileRequest, file: Candidate, pack: Pack, inner?: string): Candidate {
    const { core } = this;
    const member = orMiss(() => pack.member(inner));
    if (!member) throw new Miss("NOT_FOUND", "the pack has no such object");
    const suffix = PACK_MARK + member.path;
    const dependencies = [...member.dependencies].map(([name, path]) => ({
      name,
      path: file.path + PACK_MARK + path,
    }));
    core.enter((exports) =>
      exports.foundInPack(task, request.id, core.write(listOf(PinnedDependency), dependencies)),
    );
    return {
      path: inner === undefined ? file.path : file.path + suffix,
      realPath: file.realPath + suffix,
      guestPath: file.guestPath && file.guestPath + suffix,
      bytes: member.bytes,
    };
  }
}

/** Turns a pack's refusal into a miss that ends the search. */
function orMiss<T>(work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw error instanceof DlError ? new Miss(error.code, error.message, true) : error;
  }
}
