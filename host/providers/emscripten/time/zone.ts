import { trap } from "../base/helpers.js";

const DAY = 86_400;
/** POSIX's way to write a zone that has no summer time, as "JST-9". Its offset is west of Greenwich. */
const FIXED = /^(?:[A-Za-z]{3,}|<[\w+-]+>)([+-]?)(\d+)(?::(\d+))?(?::(\d+))?$/;

function secondsOf([, sign, hours = "0", minutes = "0", seconds = "0"]: (string | undefined)[]): number {
  return (sign === "-" ? -1 : 1) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
}

/** Seconds since 1970 for the fields of a date, each of which may be out of its range. */
export function secondsAt(year: number, month: number, day: number, seconds = 0): number {
  return new Date(0).setUTCFullYear(year, month, day) / 1000 + seconds;
}

/** The guest's time zone: the one that its `TZ` names, or else the host's. Times are in seconds since 1970. */
export class Zone {
  readonly #fixed: number | null;
  readonly #formats: Record<string, Intl.DateTimeFormat> = {};

  constructor(private readonly name: string | undefined) {
    const parts = FIXED.exec(name ?? "");
    this.#fixed = name === "" ? 0 : parts && 0 - secondsOf(parts);
  }

  /** The zone's offset at `time`, in seconds east of Greenwich. */
  offsetAt(time: number): number {
    if (this.#fixed !== null) return this.#fixed;
    if (this.name === undefined) return 0 - Math.round(new Date(time * 1000).getTimezoneOffset() * 60);
    return secondsOf(/([+-])(\d+):(\d+)(?::(\d+))?/.exec(this.#nameAt(time, "longOffset")) ?? []);
  }

  longNameAt(time: number): string {
    return this.#fixed === null ? this.#nameAt(time, "long") : "GMT";
  }

  /** A moment of standard time and one of summer time, in the year of `time`. */
  seasonsAt(time: number): [standard: number, summer: number] {
    const year = new Date(time * 1000).getUTCFullYear();
    const [january, july] = [secondsAt(year, 0, 1), secondsAt(year, 6, 1)];
    return this.offsetAt(january) <= this.offsetAt(july) ? [january, july] : [july, january];
  }

  isSummerAt(time: number): boolean {
    const [standard, summer] = this.seasonsAt(time).map((moment) => this.offsetAt(moment));
    return standard !== summer && this.offsetAt(time) === summer;
  }

  /**
   * The moment at which local clocks show `local`. If they skip or repeat it, the offset before the change is
   * used.
   */
  momentOf(local: number): number {
    const [before, after] = [this.offsetAt(local - DAY), this.offsetAt(local + DAY)];
    const isAfter = this.offsetAt(local - before) !== before && this.offsetAt(local - after) === after;
    return local - (isAfter ? after : before);
  }

  #nameAt(time: number, timeZoneName: "long" | "longOffset"): string {
    try {
      this.#formats[timeZoneName] ??= new Intl.DateTimeFormat("en", {
        timeZone: this.name?.replace(/^:/, ""),
        timeZoneName,
      });
    } catch {
      trap(`TZ=${this.name} is no time zone that is known here: give a name such as Europe/Paris`);
    }
    const parts = this.#formats[timeZoneName].formatToParts(time * 1000);
    return parts.find(({ type }) => type === "timeZoneName")?.value ?? "";
  }
}
