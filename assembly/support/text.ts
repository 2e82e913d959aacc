import { joinStringArray } from "util/string";

const DIGITS = "0123456789abcdef";
const LONGEST_SHOWN = 4096;

// The library's number formatting would add several kilobytes to the core.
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

function escaped(text: string, prefix: string, json: bool): string {
  const parts: string[] = [];
  let start = 0;
  for (let i = 0; i < text.length; i++) {
    const char = text.charCodeAt(i);
    if (char >= 0x20 && !(json && (char == 0x22 || char == 0x5c))) continue;
    parts.push(text.substring(start, i) + prefix + DIGITS.charAt(char >> 4) + DIGITS.charAt(char & 15));
    start = i + 1;
  }
  return start ? joined(parts, "") + text.substring(start) : text;
}

/** A name from an object or a guest, made safe to put in a message: it cannot start a line of its own. */
export function show(name: string): string {
  return escaped(name.length > LONGEST_SHOWN ? name.substring(0, LONGEST_SHOWN) + "..." : name, "\\x", false);
}

export function quote(text: string | null): string {
  return text === null ? "null" : '"' + escaped(text, "\\u00", true) + '"';
}

/** In a build that is optimised for size, the library's `join` takes quadratic time and memory. */
export function joined(items: string[], separator: string): string {
  return joinStringArray(items.dataStart, items.length, separator);
}

/** The library's `split` is five times the code, for cases that the core has not. */
export function split(text: string, separator: string): string[] {
  const parts: string[] = [];
  for (let start = 0, end = 0; end >= 0; start = end + 1) {
    end = text.indexOf(separator, start);
    parts.push(text.substring(start, end < 0 ? text.length : end));
  }
  return parts;
}

export function jsonArray(items: string[]): string {
  return "[" + joined(items, ",") + "]";
}

export function jsonStrings(items: string[]): string {
  const quoted: string[] = [];
  for (let i = 0; i < items.length; i++) quoted.push(quote(items[i]));
  return jsonArray(quoted);
}

/** Builds a JSON object. Answers that are not on a hot path reach the host in this form. */
export class Json {
  private fields: string[] = [];

  raw(key: string, value: string): Json {
    this.fields.push('"' + key + '":' + value);
    return this;
  }

  text(key: string, value: string | null): Json {
    return this.raw(key, quote(value));
  }

  number(key: string, value: i64): Json {
    return this.raw(key, decimal(value));
  }

  flag(key: string, value: bool): Json {
    return this.raw(key, value ? "true" : "false");
  }

  end(): string {
    return "{" + joined(this.fields, ",") + "}";
  }
}
