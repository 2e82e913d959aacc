// The parts of <time.h> that Emscripten 3.1.6, whose `time_t` has 32 bits, leaves to its host. A side module
// from a later version also uses them if its main module does not export them.

import { EINVAL } from "../../../fs/errno.js";
import { CLOCKID_MONOTONIC, CLOCKID_REALTIME } from "../../../wasi/abi.js";
import { now } from "../../../wasi/clocks.js";
import type { Calls, Guest } from "../guest/guest.js";
import type { Program } from "../guest/program.js";
import { spellOffset } from "./calendar.js";
import { secondsAt } from "./zone.js";

const CLOCK_MONOTONIC_RAW = 4;
const DAYS = "Sunday Monday Tuesday Wednesday Thursday Friday Saturday".split(" ");
const MONTHS = "January February March April May June July August September October November December".split(
  " ",
);
const COMPOSITES: Record<string, string> = {
  c: "%a %b %d %H:%M:%S %Y",
  D: "%m/%d/%y",
  F: "%Y-%m-%d",
  h: "%b",
  n: "\n",
  r: "%I:%M:%S %p",
  R: "%H:%M",
  t: "\t",
  T: "%H:%M:%S",
  x: "%m/%d/%y",
  X: "%H:%M:%S",
};

const padded = (value: number, width = 2, fill = "0") => String(Math.floor(value)).padStart(width, fill);

/** `strftime` in the C locale. */
function format(guest: Guest, pattern: string, tm: number): string {
  const [second, minute, hour, day, month, since1900, weekday, dayOfYear, , offset, zone] = Array.from(
    { length: 11 },
    (_, index) => guest.int(tm + 4 * index),
  );
  const year = since1900 + 1900;
  const sinceMonday = (weekday + 6) % 7;
  // A week of ISO 8601 belongs to the year that has its Thursday.
  const thursday = secondsAt(year, 0, 1 + dayOfYear - sinceMonday + 3);
  const weekYear = new Date(thursday * 1000).getUTCFullYear();
  const values: Record<string, string | number> = {
    a: DAYS[weekday]?.slice(0, 3) ?? "-",
    A: DAYS[weekday] ?? "-",
    b: MONTHS[month]?.slice(0, 3) ?? "-",
    B: MONTHS[month] ?? "-",
    C: padded(year / 100),
    d: padded(day),
    e: padded(day, 2, " "),
    g: padded(weekYear % 100),
    G: weekYear,
    H: padded(hour),
    I: padded(hour % 12 || 12),
    j: padded(dayOfYear + 1, 3),
    m: padded(month + 1),
    M: padded(minute),
    p: hour < 12 ? "AM" : "PM",
    S: padded(second),
    u: sinceMonday + 1,
    U: padded((dayOfYear + 7 - weekday) / 7),
    V: padded((thursday - secondsAt(weekYear, 0, 1)) / (7 * 86_400) + 1),
    w: weekday,
    W: padded((dayOfYear + 7 - sinceMonday) / 7),
    y: padded(year % 100),
    Y: year,
    z: spellOffset(offset),
    "%": "%",
  };
  const expand = (text: string): string =>
    text.replace(/%[EO]?(.)/g, (whole, letter: string) => {
      if (letter === "Z") return zone ? guest.string(zone) : "";
      return letter in COMPOSITES ? expand(COMPOSITES[letter]) : String(values[letter] ?? whole);
    });
  return expand(pattern);
}

export function oldTimeCalls(guest: Guest, program: Program): Calls {
  const started = performance.now();
  const clockOf = (clock: number) => (clock === CLOCK_MONOTONIC_RAW ? CLOCKID_MONOTONIC : clock);
  const isKnown = (clock: number) =>
    clockOf(clock) === CLOCKID_REALTIME || clockOf(clock) === CLOCKID_MONOTONIC;

  /**
   * Stores a `timespec` or a `timeval`: the seconds, and then the remainder in units of `unit` nanoseconds.
   */
  function store(address: number, time: bigint, unit = 1n): void {
    const seconds = time / 1_000_000_000n;
    const whole = program.isOld("a clock") ? Number(seconds) : seconds;
    if (address) guest.store(address, whole, Number((time % 1_000_000_000n) / unit));
  }

  const readClock = (clock: number, result: number) =>
    isKnown(clock) ? store(result, now(clockOf(clock))) : program.fail(EINVAL);

  function strftime(buffer: number, size: number, pattern: number, tm: number): number {
    const needed = guest.storeString(buffer, size, format(guest, guest.string(pattern), tm));
    return needed > size >>> 0 ? 0 : needed - 1;
  }

  return {
    "i>i time"(result: number) {
      const time = Math.floor(Date.now() / 1000);
      if (result) guest.store(result, time);
      return time;
    },
    ">i clock": () => (performance.now() - started) * 1000,
    "ii>d difftime": (end: number, start: number) => end - start,
    "ii>i gettimeofday": (result: number) => store(result, now(CLOCKID_REALTIME), 1000n),
    "ii>i clock_gettime": readClock,
    "ii>i __clock_gettime": readClock,
    "ii>i clock_getres": (clock: number, result: number) =>
      isKnown(clock) ? store(result, clock === CLOCKID_REALTIME ? 1_000_000n : 1000n) : program.fail(EINVAL),
    "ii>i timespec_get"(result: number, base: number) {
      if (base === 1) store(result, now(CLOCKID_REALTIME));
      return base === 1;
    },
    "iiii>i strftime": strftime,
    "iiiii>i strftime_l": strftime,
    "ii>i __asctime_r"(tm: number, buffer: number) {
      guest.storeString(buffer, 26, format(guest, "%a %b %e %T %Y%n", tm));
      return buffer;
    },
  };
}
