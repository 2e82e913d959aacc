// `linker.fs`, on the caller's side: the arguments, results and errors of `node:fs`.

import type { FileKind, GuestFs } from "../api/mounts.js";
import { bytesOf } from "../support/bytes.js";
import { type Maybe, then } from "../support/steps.js";
import { describe } from "./codes.js";
import { EISDIR, ENOENT, ENOTDIR } from "./errno.js";
import type { ArgumentsOf, CallName, FileAnswer, FileCall, ResultOf } from "./host-calls.js";
import { FILE_TYPES, Kind, type Opening, type Status } from "./inode.js";
import { decodePath, encodePath, PATH_MAX } from "./names.js";

/** The system call that Node names in each function's errors. */
const SYSTEM_CALLS: Partial<Record<CallName, string>> = {
  readFile: "open",
  writeFile: "open",
  readdir: "scandir",
};

interface Options {
  encoding?: BufferEncoding | "buffer" | null;
  flag?: string;
  flush?: boolean;
  recursive?: boolean;
  force?: boolean;
  withFileTypes?: boolean;
  bigint?: boolean;
  throwIfNoEntry?: boolean;
}

/** The methods give a promise whenever `send` does. */
export function hostView<Remote extends boolean>(
  send: (call: FileCall) => Maybe<FileAnswer>,
): GuestFs<Remote> {
  /** An errno in `harmless` gives undefined. */
  function call<N extends CallName>(
    name: N,
    args: ArgumentsOf<N>,
    harmless: number[] = [],
  ): Maybe<ResultOf<N>> {
    return then(send({ name, args }), (answer) => {
      if ("errno" in answer && !harmless.includes(answer.errno)) throw errorOf(answer.errno, name, args);
      return Object(answer).value;
    });
  }

  return {
    readFile(path: unknown, given: unknown) {
      const { encoding, flag = "r" } = optionsOf(given);
      return then(call("readFile", [pathOf(path), openingOf(flag)]), (bytes) => decode(bytes, encoding));
    },
    writeFile(path: unknown, data: unknown, given: unknown) {
      const { encoding, flag = "w", flush = false } = optionsOf(given);
      return call("writeFile", [pathOf(path), encode(data, encoding), openingOf(flag), flush]);
    },
    readdir(where: unknown, given: unknown) {
      const path = pathOf(where);
      const { encoding, recursive = false, withFileTypes } = optionsOf(given);
      const text = (name: string) => (encoding ? decode(encodePath(name), encoding) : name);
      return then(call("readdir", [path, recursive]), (entries) =>
        entries.map(({ path: below, kind }) => {
          if (!withFileTypes) return text(below);
          const slash = below.lastIndexOf("/");
          const parentPath = slash < 0 ? path : `${path.replace(/\/$/, "")}/${below.slice(0, slash)}`;
          return Object.assign(new Kinded(kind), { name: text(below.slice(slash + 1)), parentPath });
        }),
      );
    },
    stat(path: unknown, given: unknown) {
      const { bigint, throwIfNoEntry } = optionsOf(given);
      const status = call("stat", [pathOf(path)], throwIfNoEntry === false ? [ENOENT, ENOTDIR] : []);
      return then(status, (found) => found && statsOf(found, bigint));
    },
    mkdir: (path: unknown, given: unknown) => call("mkdir", [pathOf(path), switchOf(given, "recursive")]),
    rm(path: unknown, given: unknown) {
      const options = optionsOf(given);
      const [recursive, force] = [switchOf(options, "recursive"), switchOf(options, "force")];
      return call("rm", [pathOf(path), recursive], force ? [ENOENT] : []);
    },
    rename: (path: unknown, to: unknown) => call("rename", [pathOf(path), pathOf(to)]),
    flush: async () => call("flush", []),
  } as GuestFs<Remote>;
}

function errorOf(errno: number, name: CallName, [path, to]: unknown[]): Error {
  const { code, text, errno: number } = describe(errno);
  const syscall = SYSTEM_CALLS[name] ?? name;
  const paths = name === "rename" ? { path, dest: to } : name === "flush" ? {} : { path };
  const quoted = Object.values(paths).map((each) => ` ${JSON.stringify(each)}`);
  const error = new Error(`${code}: ${text}, ${syscall}${quoted.join(" ->")}`);
  const isRefusal = name === "rm" && errno === EISDIR;
  return Object.assign(error, { errno: number, code: isRefusal ? "ERR_FS_EISDIR" : code, syscall, ...paths });
}

function invalid(what: "TYPE" | "VALUE", message: string): never {
  throw Object.assign(new TypeError(message), { code: `ERR_INVALID_ARG_${what}` });
}

function pathOf(path: unknown): string {
  const text = ArrayBuffer.isView(path) ? decodePath(bytesOf(path).subarray(0, PATH_MAX)) : path;
  if (typeof text !== "string") invalid("TYPE", "the path must be a string or bytes");
  return text.includes("\0") ? invalid("VALUE", "the path must have no NUL in it") : text;
}

function switchOf(options: unknown, name: "recursive" | "force"): boolean {
  const { [name]: value = false } = Object(options);
  return typeof value === "boolean" ? value : invalid("TYPE", `${name} must be true or false`);
}

function optionsOf(given: unknown): Options {
  const options = typeof given === "string" ? { encoding: given } : (given ?? {});
  if (typeof options !== "object")
    invalid("TYPE", "the options must be an object, or the name of an encoding");
  const { encoding } = options as Options;
  const isKnown = !encoding || /^(utf-?8|buffer)$/i.test(encoding) || globalThis.Buffer?.isEncoding(encoding);
  return isKnown
    ? (options as Options)
    : invalid("VALUE", `${JSON.stringify(encoding)} is not an encoding here`);
}

function openingOf(flag: string): Opening {
  if (!/^([wa]x?|r)\+?$/.test(flag)) invalid("VALUE", `${JSON.stringify(flag)} is not a flag here`);
  const [mode, exclusive, both] = [flag[0], flag[1] === "x", flag.endsWith("+")];
  const access = { read: both || mode === "r", write: both || mode !== "r" };
  return { ...access, create: mode !== "r", truncate: mode === "w", append: mode === "a", exclusive };
}

function decode(bytes: Uint8Array, encoding: Options["encoding"]): Uint8Array | string {
  const buffer = globalThis.Buffer?.from(bytes.buffer, bytes.byteOffset, bytes.length);
  if (!encoding || encoding === "buffer") return buffer ?? bytes;
  return buffer?.toString(encoding) ?? new TextDecoder("utf-8", { ignoreBOM: true }).decode(bytes);
}

/** The bytes are copied, so that a message does not carry the whole buffer that they are a view of. */
function encode(data: unknown, encoding: Options["encoding"]): Uint8Array {
  if (ArrayBuffer.isView(data)) return bytesOf(data).slice();
  if (typeof data !== "string") invalid("TYPE", "the data must be a string or a typed array");
  const buffer = encoding && encoding !== "buffer" && globalThis.Buffer?.from(data, encoding);
  return buffer ? new Uint8Array(buffer) : new TextEncoder().encode(data);
}

class Kinded implements FileKind {
  readonly #kind: Kind;

  constructor(kind: Kind) {
    this.#kind = kind;
  }

  isFile(): boolean {
    return this.#kind === Kind.File;
  }
  isDirectory(): boolean {
    return this.#kind === Kind.Directory;
  }
  isSymbolicLink(): boolean {
    return this.#kind === Kind.Link;
  }
  isBlockDevice(): boolean {
    return this.#kind === Kind.BlockDevice;
  }
  isCharacterDevice(): boolean {
    return this.#kind === Kind.Device;
  }
  isFIFO(): boolean {
    return this.#kind === Kind.Other;
  }
  isSocket(): boolean {
    return this.#kind === Kind.Socket;
  }
}

function statsOf(status: Status, bigint = false): FileKind {
  const { device, inode, kind, links, size, accessed, modified, changed } = status;
  const mode = (FILE_TYPES[kind] << 12) | (status.mode ?? (kind === Kind.Directory ? 0o755 : 0o644));
  const blocks = Math.ceil(size / 512);
  const counts = {
    dev: device,
    ino: inode,
    mode,
    nlink: links,
    uid: 0,
    gid: 0,
    rdev: 0,
    size,
    blksize: 4096,
    blocks,
  };
  const fields: Record<string, unknown> = {};
  for (const [name, count] of Object.entries(counts)) fields[name] = bigint ? BigInt(count) : Number(count);
  for (const [name, time] of Object.entries({
    atime: accessed,
    mtime: modified,
    ctime: changed,
    birthtime: changed,
  })) {
    const milliseconds = Number(time / 1_000_000n) + Number(time % 1_000_000n) / 1e6;
    fields[name] = new Date(Math.round(milliseconds));
    fields[`${name}Ms`] = bigint ? time / 1_000_000n : milliseconds;
    if (bigint) fields[`${name}Ns`] = time;
  }
  return Object.assign(new Kinded(kind), fields);
}
