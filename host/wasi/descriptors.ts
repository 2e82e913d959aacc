import { ADVICE_NORMAL, ERRNO_BADF, ERRNO_NOTSUP, ERRNO_SUCCESS, FD_STDERR } from "./abi.js";
import type { Arguments, Handlers } from "./call.js";
import type { WasiBackend } from "./wasi.js";

const CLOSED = -1;

export interface Descriptors {
  call(name: string, fd: number, ...rest: Arguments): number;
  isOpen(fd: number): boolean;
  close(fd: number): number;
  renumber(from: number, to: number): number;
}

/**
 * Sends each descriptor to a standard stream or to the backend. The backend never hears of 0, 1 and 2,
 * because closing or replacing them in `node:wasi` would close the host's own. So a file that
 * `freopen` moves there keeps its number in the backend, and that number is hidden from the guest.
 */
export function createDescriptors(streams: Handlers, backend: WasiBackend | undefined): Descriptors {
  const standard = [0, 1, 2];
  const targetOf = (fd: number) => standard[fd] ?? (standard.includes(fd) ? CLOSED : fd);

  function call(name: string, fd: number, ...rest: Arguments): number {
    const target = targetOf(fd);
    const args = [target, ...rest];
    if (target > FD_STDERR) return backend?.call(name, args) ?? ERRNO_BADF;
    if (target === CLOSED) return ERRNO_BADF;
    const handler = streams[name];
    return handler ? ((handler(...(args as never[])) ?? ERRNO_SUCCESS) as number) : ERRNO_NOTSUP;
  }

  // Advice is the one call on a descriptor that changes nothing and needs no memory.
  const isOpen = (fd: number) => call("fd_advise", fd, 0n, 0n, ADVICE_NORMAL) !== ERRNO_BADF;

  function close(fd: number): number {
    const target = targetOf(fd);
    const errno = target === CLOSED || target > FD_STDERR ? call("fd_close", fd) : ERRNO_SUCCESS;
    if (fd <= FD_STDERR) standard[fd] = CLOSED;
    return errno;
  }

  function renumber(from: number, to: number): number {
    if (!isOpen(from) || !isOpen(to)) return ERRNO_BADF;
    if (from === to) return ERRNO_SUCCESS;
    if (to > FD_STDERR) {
      const errno = call("fd_renumber", from, to);
      if (errno) return errno;
    } else {
      close(to);
      standard[to] = targetOf(from);
    }
    if (from <= FD_STDERR) standard[from] = CLOSED;
    return ERRNO_SUCCESS;
  }

  return { call, isOpen, close, renumber };
}
