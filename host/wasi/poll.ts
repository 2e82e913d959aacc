import {
  CLOCKID_THREAD_CPUTIME_ID,
  ERRNO_BADF,
  ERRNO_INVAL,
  ERRNO_SUCCESS,
  EVENT_SIZE,
  EVENTTYPE_CLOCK,
  EVENTTYPE_FD_WRITE,
  SUBCLOCKFLAGS_ABSTIME,
  SUBSCRIPTION_SIZE,
} from "./abi.js";
import { fail, type Handler } from "./call.js";
import { now } from "./clocks.js";
import { bytesAt, storeU32, storeU64, viewAt } from "./guest-memory.js";
import type { WasiBackend, WasiConfig } from "./wasi.js";

/** A timer set for longer than this many milliseconds fires at once. */
const LONGEST_SLEEP = 2 ** 31 - 1;

/**
 * `poll_oneoff`. An open descriptor is always ready, since reads and writes block by themselves.
 * Subscriptions are read twice rather than collected, so their number costs no memory.
 */
export function createPoll(
  config: WasiConfig,
  memory: WebAssembly.Memory,
  isOpen: (fd: number) => boolean,
): Handler {
  const provider = config.backend?.complete ? config.backend : undefined;

  return (input: number, output: number, count: number, result: number) => {
    if (!count) fail(ERRNO_INVAL);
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
    for (let index = 0; index < count; index++) {
      const view = subscription(index);
      const type = view.getUint8(8);
      if (type > EVENTTYPE_FD_WRITE) fail(ERRNO_INVAL);
      if (provider && type !== EVENTTYPE_CLOCK)
        return provider.call("poll_oneoff", [input, output, count, result]);
      delay = Math.min(delay, delayOf(view));
    }

    return sleepUntil(config, performance.now() + delay, () => {
      let events = 0;
      for (let index = 0; index < count; index++) {
        const view = subscription(index);
        if (delayOf(view) > delay) continue;
        const errorAndType = errorOf(view, isOpen) | (view.getUint8(8) << 16);
        storeU64(memory, output + events++ * EVENT_SIZE, view.getBigUint64(0, true), errorAndType, 0, 0);
      }
      storeU32(memory, result, events);
      return ERRNO_SUCCESS;
    });
  };
}

function errorOf(subscription: DataView, isOpen: (fd: number) => boolean): number {
  const id = subscription.getUint32(16, true);
  if (subscription.getUint8(8) !== EVENTTYPE_CLOCK) return isOpen(id) ? ERRNO_SUCCESS : ERRNO_BADF;
  return id > CLOCKID_THREAD_CPUTIME_ID ? ERRNO_INVAL : ERRNO_SUCCESS;
}

/** The guest took its deadline from the provider's clock, which can only answer into guest memory. */
function providerTime(
  provider: WasiBackend,
  memory: WebAssembly.Memory,
  clock: number,
  scratch: number,
): bigint {
  const errno = provider.call("clock_time_get", [clock, 0n, scratch]);
  return errno ? fail(errno) : viewAt(memory, scratch, 8).getBigUint64(0, true);
}

/** Timers can fire early, and a guest's sleep must not. */
function sleepUntil(config: WasiConfig, deadline: number, finish: () => number): number | Promise<number> {
  for (;;) {
    const left = deadline - performance.now();
    if (left <= 0) return finish();
    const pending = config.sleep(Math.min(left, LONGEST_SLEEP));
    if (pending) return pending.then(() => sleepUntil(config, deadline, finish));
  }
}
