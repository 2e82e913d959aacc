import { ADVICE_NORMAL, ERRNO_BADF, ERRNO_NOTSUP, ERRNO_SUCCESS, FD_STDERR } from "./abi.js";
import type { Arguments, Handlers } from "./call.js";
import type { WasiBackend } from "./config.js";

const CLOSED = -1;

/** The positions of the directory descriptors among a `path_` function's arguments. The default is `[0]`. */
const DIRECTORY_ARGUMENTS: Partial<Record<string, number[]>> = {
  path_link: [0, 4],
  path_rename: [0, 3],
  path_symlink: [2],
};

export interface Descriptors {
  call(name: string, fd: number, ...rest: Arguments): number;
  callOnPath(name: string, args: Arguments): number;
  /** The standard stream that a descriptor stands for, if it stands for one. */
  streamOf(fd: number): number | null;
  isOpen(fd: number): boolean;
  close(fd: number): number;
  renumber(from: number, to: number): number;
}

/** What descriptors 0, 1 and 2 stand for, and the standard streams that have moved to other numbers. */
export interface Numbering {
  standard: number[];
  movedStreams: Map<number, number>;
}

const numberings = new WeakMap<WebAssembly.Memory, Numbering>();

/** Gives the descriptor numbering that all guests using this memory share. */
export function numberingOf(memory: WebAssembly.Memory): Numbering {
  const numbering = numberings.get(memory) ?? { standard: [0, 1, 2], movedStreams: new Map() };
  numberings.set(memory, numbering);
  return numbering;
}

const isStream = (target: number) => target !== CLOSED && target <= FD_STDERR;

/**
 * Sends each descriptor to a standard stream or to the backend. The backend never hears of 0, 1 and 2,
 * because closing or replacing them in `node:wasi` would close the host's own. So a file that
 * `freopen` moves there keeps its number in the backend, and that number is hidden from the guest.
 * A stream that moves onto a file's number leaves the file open, so that the number stays taken.
 */
export function createDescriptors(
  streams: Handlers,
  backend: WasiBackend | undefined,
  { standard, movedStreams }: Numbering,
): Descriptors {
  const targetOf = (fd: number) =>
    standard[fd] ?? movedStreams.get(fd) ?? (standard.includes(fd) ? CLOSED : fd);
  const callBackend = (name: string, ...args: Arguments) => backend?.call(name, args) ?? ERRNO_BADF;

  function call(name: string, fd: number, ...rest: Arguments): number {
    const target = targetOf(fd);
    if (target === CLOSED) return ERRNO_BADF;
    if (!isStream(target)) return callBackend(name, target, ...rest);
    const handler = streams[name];
    return handler ? ((handler(...([target, ...rest] as never[])) ?? ERRNO_SUCCESS) as number) : ERRNO_NOTSUP;
  }

  function callOnPath(name: string, args: Arguments): number {
    for (const index of DIRECTORY_ARGUMENTS[name] ?? [0]) {
      args[index] = targetOf(Number(args[index]));
      if (args[index] <= FD_STDERR) return ERRNO_BADF;
    }
    return callBackend(name, ...args);
  }

  // `fd_advise` is the only call on a descriptor that changes nothing and needs no guest memory.
  const isOpen = (fd: number) => call("fd_advise", fd, 0n, 0n, ADVICE_NORMAL) !== ERRNO_BADF;

  /** Frees a descriptor number without closing the stream or file that it stood for. */
  function vacate(fd: number): void {
    if (fd <= FD_STDERR) standard[fd] = CLOSED;
    else if (movedStreams.delete(fd)) callBackend("fd_close", fd);
  }

  function close(fd: number): number {
    const errno = isStream(targetOf(fd)) ? ERRNO_SUCCESS : call("fd_close", fd);
    vacate(fd);
    return errno;
  }

  function renumber(from: number, to: number): number {
    if (!isOpen(from) || !isOpen(to)) return ERRNO_BADF;
    if (from === to) return ERRNO_SUCCESS;
    const target = targetOf(from);
    if (to <= FD_STDERR) {
      close(to);
      standard[to] = target;
    } else if (isStream(target)) movedStreams.set(to, target);
    else {
      const errno = callBackend("fd_renumber", target, to);
      if (errno) return errno;
      movedStreams.delete(to);
    }
    vacate(from);
    return ERRNO_SUCCESS;
  }

  const streamOf = (fd: number) => (isStream(targetOf(fd)) ? targetOf(fd) : null);
  return { call, callOnPath, streamOf, isOpen, close, renumber };
}
