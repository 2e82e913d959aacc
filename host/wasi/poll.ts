import { EBADF, EINVAL, fail } from "../fs/errno.js";
import {
  CLOCKID_THREAD_CPUTIME_ID,
  EVENT_SIZE,
  EVENTRWFLAGS_HANGUP,
  EVENTTYPE_CLOCK,
  EVENTTYPE_FD_READ,
  EVENTTYPE_FD_WRITE,
  FD_STDIN,
  SUBCLOCKFLAGS_ABSTIME,
  SUBSCRIPTION_SIZE,
  SUCCESS,
} from "./abi.js";
import type { Handler } from "./call.js";
import { now } from "./clocks.js";
import { UNREAD, type WasiBackend, type WasiConfig } from "./config.js";
import type { Routes } from "./descriptors.js";
import { bytesAt, storeU32, storeU64, viewAt } from "./guest-memory.js";
import { PIPE_SIZE } from "./streams.js";

/** A timer set for longer than this many milliseconds fires at once. */
const LONGEST_SLEEP = 2 ** 31 - 1;
/** How many milliseconds pass between two looks at standard input. */
const INPUT_INTERVAL = 2;

interface Outcome {
  errno?: number;
  size?: number | bigint;
  flags?: number;
}

/**
 * `poll_oneoff`. Only standard input can be not ready, since other reads and writes block by themselves.
 * Subscriptions are read twice rather than collected, so their number costs no memory.
 */
export function createPoll(config: WasiConfig, memory: WebAssembly.Memory, descriptors: Routes): Handler {
  const provider = config.backend?.streams ? undefined : config.backend;
  const isForInput = (subscription: DataView) =>
    subscription.getUint8(8) === EVENTTYPE_FD_READ &&
    descriptors.streamOf(subscription.getUint32(16, true)) === FD_STDIN;

  function outcomeOf(subscription: DataView, unread: number | null, scratch: number): Outcome {
    const [type, id] = [subscription.getUint8(8), subscription.getUint32(16, true)];
    if (type === EVENTTYPE_CLOCK) return id > CLOCKID_THREAD_CPUTIME_ID ? { errno: EINVAL } : {};
    if (!descriptors.isOpen(id)) return { errno: EBADF };
    if (type === EVENTTYPE_FD_WRITE) return { size: PIPE_SIZE };
    if (isForInput(subscription)) return unread ? { size: unread } : { flags: EVENTRWFLAGS_HANGUP };
    return descriptors.call(UNREAD, id, scratch)
      ? {}
      : { size: viewAt(memory, scratch, 8).getBigUint64(0, true) };
  }

  return (input: number, output: number, count: number, result: number) => {
    if (!count) fail(EINVAL);
    bytesAt(memory, input, count * SUBSCRIPTION_SIZE);
    bytesAt(memory, output, count * EVENT_SIZE);
    bytesAt(memory, result, 4);
    const subscription = (index: number) =>
      viewAt(memory, input + index * SUBSCRIPTION_SIZE, SUBSCRIPTION_SIZE);

    // Each clock is read once, so that both passes agree on what is due.
    const readings: bigint[] = [];
    const delayOf = (view: DataView): number => {
      const clock = view.getUint32(16, true);
      if (view.getUint8(8) !== EVENTTYPE_CLOCK || clock > CLOCKID_THREAD_CPUTIME_ID) return 0;
      let timeout = view.getBigUint64(24, true);
      if (view.getUint8(40) & SUBCLOCKFLAGS_ABSTIME) {
        readings[clock] ??= provider ? providerTime(provider, memory, clock, output) : now(clock);
        timeout -= readings[clock];
      }
      return Math.max(Number(timeout) / 1e6, 0);
    };

    let delay = Infinity;
    let watchesInput = false;
    for (let index = 0; index < count; index++) {
      const view = subscription(index);
      const type = view.getUint8(8);
      if (type > EVENTTYPE_FD_WRITE) fail(EINVAL);
      if (provider && type !== EVENTTYPE_CLOCK)
        return provider.call("poll_oneoff", [input, output, count, result]);
      if (isForInput(view)) watchesInput = true;
      else delay = Math.min(delay, delayOf(view));
    }

    const start = performance.now();
    const report = (unread: number | null) => {
      const due = Math.min(performance.now() - start, delay);
      let events = 0;
      for (let index = 0; index < count; index++) {
        const view = subscription(index);
        if (isForInput(view) ? unread === null : delayOf(view) > due) continue;
        const event = output + events++ * EVENT_SIZE;
        const [userdata, type] = [view.getBigUint64(0, true), view.getUint8(8)];
        const { errno = SUCCESS, size = 0, flags = 0 } = outcomeOf(view, unread, event);
        storeU64(memory, event, userdata, errno | (type << 16), size, flags);
      }
      storeU32(memory, result, events);
      return SUCCESS;
    };

    // Timers can fire early, and a guest's sleep must not.
    const wait = (): number | Promise<number> => {
      for (;;) {
        const unread = watchesInput ? config.unread() : null;
        const left = delay - (performance.now() - start);
        if (left <= 0 || unread !== null) return report(unread);
        const pending = config.sleep(Math.min(left, watchesInput ? INPUT_INTERVAL : LONGEST_SLEEP));
        if (pending) return pending.then(wait);
      }
    };
    return wait();
  };
}

/**
 * Reads the provider's clock, on which the guest based its deadline. A provider can write its answer only
 * into guest memory, so `scratch` is an address there.
 */
function providerTime(
  provider: WasiBackend,
  memory: WebAssembly.Memory,
  clock: number,
  scratch: number,
): bigint {
  const errno = provider.call("clock_time_get", [clock, 0n, scratch]);
  return errno ? fail(errno) : viewAt(memory, scratch, 8).getBigUint64(0, true);
}
