import { EBADF, ENOTSUP } from "../fs/errno.js";
import { ADVICE_NORMAL, SUCCESS } from "./abi.js";
import type { Arguments, Handlers } from "./call.js";
import type { WasiBackend } from "./config.js";

export interface Routes {
  call(name: string, fd: number, ...rest: Arguments): number;
  /** The standard stream that a descriptor stands for, if it stands for one. */
  streamOf(fd: number): number | null;
  isOpen(fd: number): boolean;
  close(fd: number): number;
  renumber(from: number, to: number): number;
}

const unfiled = new WeakMap<WebAssembly.Memory, Uint8Array>();

/** What a backend's `streams` is, for the guests of a memory that has no files. */
export function streamsOf(memory: WebAssembly.Memory): Uint8Array {
  const streams = unfiled.get(memory) ?? Uint8Array.of(1, 2, 3);
  unfiled.set(memory, streams);
  return streams;
}

/** Sends each call on a descriptor to a standard stream, which each thread serves itself, or to the files. */
export function createRoutes(
  handlers: Handlers,
  backend: WasiBackend | undefined,
  streams: Uint8Array,
): Routes {
  const streamOf = (fd: number) => (streams[fd] ? streams[fd] - 1 : null);

  function call(name: string, fd: number, ...rest: Arguments): number {
    const stream = streamOf(fd);
    if (stream === null) return backend?.call(name, [fd, ...rest]) ?? EBADF;
    const handler = handlers[name];
    return handler ? ((handler(...([stream, ...rest] as never[])) ?? SUCCESS) as number) : ENOTSUP;
  }

  function close(fd: number): number {
    if (backend) return backend.call("fd_close", [fd]);
    if (!streams[fd]) return EBADF;
    streams[fd] = 0;
    return SUCCESS;
  }

  function renumber(from: number, to: number): number {
    if (backend) return backend.call("fd_renumber", [from, to]);
    if (!streams[from] || !streams[to]) return EBADF;
    streams[to] = streams[from];
    return from === to ? SUCCESS : close(from);
  }

  // `fd_advise` is the only call on a descriptor that changes nothing and needs no guest memory.
  const isOpen = (fd: number) => call("fd_advise", fd, 0n, 0n, ADVICE_NORMAL) !== EBADF;
  return { call, streamOf, isOpen, close, renumber };
}
