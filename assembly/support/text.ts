import { joinStringArray } from "util/string";

const DIGITS = "0123456789abcdef";
const LONGEST_SHOWN = 4096;

// The standard library's number formatting would add several kilobytes to the core.
function digits(value: u64, radix: u64): string {
  const last = DIGITS.charAt(<i32>(value % radix));
  return value < radix ? last : digits(value / radix, radix) + last;
}

export function decimal(value: i64): string {
  return value < 0 ? "-" + digits(-value, 10) : digits(value, 10);
}

export function hex(value: u32): string {
  return "0x" + digits(value, 16);
}

/** A name from an object or a guest, made safe to put in a message: it cannot start a line of its own. */
export function show(name: string): string {
  const text = name.length > LONGEST_SHOWN ? name.substring(0, LONGEST_SHOWN) + "..." : name;
  const parts: string[] = [];
  let start = 0;
  for (let i = 0; i < text.length; i++) {
    const char = text.charCodeAt(i);
    if (char >= 0x20) continue;
    parts.push(text.substring(start, i) + "\\x" + DIGITS.charAt(char >> 4) + DIGITS.charAt(char & 15));
    start = i + 1;
  }
  return start ? joined(parts, "") + text.substring(start) : text;
}

/** In a build that is optimised for size, the standard library's `join` takes quadratic time and memory. */
export function joined(items: string[], separator: string): string {
  return joinStringArray(items.dataStart, items.length, separator);
}

/** The standard library's `split` is five times the code, to handle cases that the core never meets. */
export function split(text: string, separator: string): string[] {
  const parts: string[] = [];
  for (let start = 0, end = 0; end >= 0; start = end + 1) {
    end = text.indexOf(separator, start);
    parts.push(text.substring(start, end < 0 ? text.length : end));
  }
  return parts;
}
