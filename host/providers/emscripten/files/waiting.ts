// `poll` and `select`. Only standard input can become ready while the guest waits, since it has one thread.

import { EAGAIN, EBADF, EINVAL, fail } from "../../../fs/errno.js";
import { CLOCKID_MONOTONIC, EVENT_SIZE, EVENTTYPE_FD_READ, SUBSCRIPTION_SIZE } from "../../../wasi/abi.js";
import type { Calls, Guest } from "../guest/guest.js";
import type { Files } from "./files.js";

const [POLLIN, POLLOUT, POLLERR, POLLHUP, POLLNVAL] = [1, 4, 8, 16, 32];
const FD_SETSIZE = 1024;

/** Waits for some milliseconds, or until there is input. Gives whether there is. */
export function wait(guest: Guest, milliseconds: number, forInput = false): boolean {
  const block = guest.scratch();
  const [events, result] = [block + 2 * SUBSCRIPTION_SIZE, block + 2 * (SUBSCRIPTION_SIZE + EVENT_SIZE)];
  const nanoseconds = BigInt(Math.ceil(Math.min(milliseconds, 2 ** 40) * 1e6));
  guest.store(block, 0n, 0n, BigInt(CLOCKID_MONOTONIC), nanoseconds, 0n, 0n);
  guest.store(block + SUBSCRIPTION_SIZE, 1n, BigInt(EVENTTYPE_FD_READ), 0n);
  guest.wasi("poll_oneoff", block, events, forInput ? 2 : 1, result);
  const count = guest.int(result);
  return count === 2 || (count === 1 && guest.long(events) === 1n);
}

export function waitingCalls(files: Files): Calls {
  const { guest } = files;

  function readiness(fd: number, hasInput: boolean): number {
    const description = files.table.entries.get(fd);
    if (!description) return fd < 0 ? 0 : POLLNVAL;
    const { target } = description;
    if (target.kind === "stream") return target.stream > 0 ? POLLOUT : hasInput ? POLLIN : 0;
    if (target.kind !== "pipe") return POLLIN | POLLOUT;
    const { chunks, ends } = target.pipe;
    if (description.read) return (chunks.length > 0 ? POLLIN : 0) | (ends < 2 ? POLLHUP : 0);
    return POLLOUT | (ends < 2 ? POLLERR : 0);
  }

  /** For each descriptor, returns those of its watched events that have occurred. */
  function poll(watched: [fd: number, events: number][], milliseconds: number): number[] {
    const look = (hasInput: boolean) =>
      watched.map(([fd, events]) => readiness(fd, hasInput) & (events | POLLERR | POLLHUP | POLLNVAL));
    const [without, withInput] = [look(false), look(true)];
    const forInput = withInput.some((events, index) => events !== without[index]);
    const patience = without.some(Boolean) ? 0 : milliseconds;
    if (patience === Infinity && !forInput) fail(EAGAIN);
    return (patience > 0 || forInput) && wait(guest, patience, forInput) ? withInput : without;
  }

  /** libc passes two longs, whatever the size of its `time_t`. */
  const timeoutAt = (address: number) =>
    address ? guest.int(address) * 1000 + guest.int(address + 4) / 1000 : Infinity;

  function select(count: number, reading: number, writing: number, failing: number, timeout: number): number {
    if (count < 0 || count > FD_SETSIZE) fail(EINVAL);
    const bytesOf = (set: number) => guest.bytes(set, set ? Math.ceil(count / 8) : 0);
    const members = (set: number, events: number) =>
      Array.from({ length: count }, (_, fd) => ({ set, fd, events })).filter(
        ({ fd }) => bytesOf(set)[fd >> 3] & (1 << (fd & 7)),
      );
    const watched = [...members(reading, POLLIN), ...members(writing, POLLOUT)];
    const found = poll(
      watched.map(({ fd, events }) => [fd, events]),
      timeoutAt(timeout),
    );
    if (found.includes(POLLNVAL)) fail(EBADF);
    const ready = watched.filter((_, index) => found[index]);
    for (const set of [reading, writing, failing]) bytesOf(set).fill(0);
    for (const { set, fd } of ready) bytesOf(set)[fd >> 3] |= 1 << (fd & 7);
    return ready.length;
  }

  function pollEntries(entries: number, count: number, timeout: number): number {
    if (count >>> 0 > 4 * FD_SETSIZE) fail(EINVAL);
    const places = Array.from({ length: count }, (_, index) => entries + 8 * index);
    const watched = places.map((at): [number, number] => [guest.int(at), guest.int(at + 4) & 0xffff]);
    const found = poll(watched, timeout < 0 ? Infinity : timeout);
    for (const [index, at] of places.entries()) guest.view(at + 6, 2).setInt16(0, found[index], true);
    return found.filter(Boolean).length;
  }

  return {
    "iii>i __syscall_poll": pollEntries,
    "ii>i __syscall_poll_nonblocking": (entries: number, count: number) => pollEntries(entries, count, 0),
    "iiiii>i __syscall__newselect": select,
  };
}
