import { pageChannel } from "../channel.js";

const timeOrigin = Date.now();
let latest = 0;

/** `Date` is a worklet's only clock that runs during a block. It is kept from going backwards. */
export const performance = {
  timeOrigin,
  now(): number {
    latest = Math.max(latest, Date.now() - timeOrigin);
    return latest;
  },
};

export function queueMicrotask(task: () => void): void {
  void Promise.resolve().then(task);
}

interface Timer {
  isCleared: boolean;
}

/** The page keeps the time, since the audio clock stands still while its context is suspended. */
export function setTimeout(task: () => void, milliseconds = 0): Timer {
  const timer = { isCleared: false };
  void pageChannel()
    .request.sleep(milliseconds)
    .then(() => timer.isCleared || task());
  return timer;
}

export function clearTimeout(timer?: Timer): void {
  if (timer) timer.isCleared = true;
}
