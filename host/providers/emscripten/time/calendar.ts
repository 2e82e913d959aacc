// Between `time_t` and `struct tm`.

import type { Thread } from "../../../runtime/thread.js";
import type { Calls, Guest } from "../guest/guest.js";
import { secondsAt, Zone } from "./zone.js";

/** Offsets in `struct tm`, which starts with the second, minute, hour, day, month and year. */
const [IS_SUMMER, OFFSET] = [32, 36];
/** The furthest that a `Date` reaches, less a year. */
const MOST_SECONDS = 8.63e12;
const NAME_SIZE = 17;

export function calendarCalls({ core, settings }: Pick<Thread, "settings" | "core">, guest: Guest): Calls {
  const zone = new Zone(settings.env.find((entry) => entry.startsWith("TZ="))?.slice(3));
  const isValid = (time: number) => Math.abs(time) < MOST_SECONDS;

  function storeFields(tm: number, time: number): void {
    const date = new Date(time * 1000);
    const year = date.getUTCFullYear();
    const clock = [date.getUTCSeconds(), date.getUTCMinutes(), date.getUTCHours()];
    const dayOfYear = Math.floor((time - secondsAt(year, 0, 1)) / 86_400);
    guest.store(
      tm,
      ...clock,
      date.getUTCDate(),
      date.getUTCMonth(),
      year - 1900,
      date.getUTCDay(),
      dayOfYear,
    );
  }

  function readFields(tm: number): number {
    const [second, minute, hour, day, month, year] = [0, 4, 8, 12, 16, 20].map((at) => guest.int(tm + at));
    return secondsAt(year + 1900, month, day, hour * 3600 + minute * 60 + second);
  }

  /** `universal` and `local` return true on failure, which recent versions of Emscripten check. */
  function universal(time: number, tm: number): boolean {
    if (isValid(time)) storeFields(tm, time);
    return !isValid(time);
  }

  function local(time: number, tm: number): boolean {
    if (!isValid(time)) return true;
    const offset = zone.offsetAt(time);
    storeFields(tm, time + offset);
    guest.store(tm + IS_SUMMER, Number(zone.isSummerAt(time)), offset);
    return false;
  }

  function fromUniversal(tm: number): number {
    const time = readFields(tm);
    return universal(time, tm) ? -1 : time;
  }

  function fromLocal(tm: number): number {
    const [shown, isSummer] = [readFields(tm), guest.int(tm + IS_SUMMER)];
    if (!isValid(shown)) return -1;
    let time = zone.momentOf(shown);
    if (isSummer >= 0 && isSummer > 0 !== zone.isSummerAt(time)) {
      const [standard, summer] = zone.seasonsAt(time).map((moment) => zone.offsetAt(moment));
      if (standard !== summer) time = shown - (isSummer ? summer : standard);
    }
    local(time, tm);
    // As in Emscripten's own `mktime`, a `tm_isdst` that the caller has set is left unchanged.
    if (isSummer >= 0) guest.store(tm + IS_SUMMER, isSummer, guest.int(tm + OFFSET));
    return time;
  }

  /** Sets `timezone` and `daylight`. Returns one moment in standard time and one in summer time. */
  function describe(west: number, hasSummer: number): number[] {
    const seasons = zone.seasonsAt(Date.now() / 1000);
    const [standard, summer] = seasons.map((moment) => zone.offsetAt(moment));
    guest.store(west, -standard);
    guest.store(hasSummer, Number(standard !== summer));
    return seasons;
  }

  let names: number[] | undefined;
  function allocateName(moment: number): number {
    const name = zone.longNameAt(moment);
    const address = core.allocate(4 * name.length + 1);
    guest.storeString(address, 4 * name.length + 1, /^[A-Za-z ]+$/.test(name) ? name : "GMT");
    return address;
  }

  return {
    "ji> _gmtime_js": (time: bigint, tm: number) => universal(Number(time), tm),
    "ji>i _gmtime_js": (time: bigint, tm: number) => universal(Number(time), tm),
    "ji> _localtime_js": (time: bigint, tm: number) => local(Number(time), tm),
    "ji>i _localtime_js": (time: bigint, tm: number) => local(Number(time), tm),
    "i>j _timegm_js": (tm: number) => BigInt(fromUniversal(tm)),
    "i>j _mktime_js": (tm: number) => BigInt(fromLocal(tm)),
    "iiii> _tzset_js"(west: number, hasSummer: number, ...places: number[]) {
      for (const [index, moment] of describe(west, hasSummer).entries())
        guest.storeString(
          places[index],
          NAME_SIZE,
          `UTC${spellOffset(zone.offsetAt(moment)).replace("+0000", "-0000")}`,
        );
    },
    // Emscripten 3.1.6 passes a time by address, and expects the host to allocate the zone names. Its
    // `_mktime_js` returns an i32, as the one above does without -sWASM_BIGINT, so it needs no entry here.
    "ii> _gmtime_js": (time: number, tm: number) => universal(guest.int(time), tm),
    "ii> _localtime_js": (time: number, tm: number) => local(guest.int(time), tm),
    "iii> _tzset_js"(west: number, hasSummer: number, pointers: number) {
      const seasons = describe(west, hasSummer);
      names ??= seasons.map(allocateName);
      guest.store(pointers, ...names);
    },
  };
}

/** As "+0130". */
export function spellOffset(seconds: number): string {
  const minutes = Math.floor(Math.abs(seconds) / 60);
  return (seconds < 0 ? "-" : "+") + String(Math.floor(minutes / 60) * 100 + (minutes % 60)).padStart(4, "0");
}
