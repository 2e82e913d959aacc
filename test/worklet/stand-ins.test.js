// What an AudioWorklet gets in the place of the platform's globals, against Node's own.
import fc from "fast-check";
import { expect, test } from "vitest";
import { structuredClone as clone } from "../../host/platform/worklet/stand-ins/clone.ts";
import * as text from "../../host/platform/worklet/stand-ins/text.ts";
import { URL as StandInUrl } from "../../host/platform/worklet/stand-ins/url.ts";

const check = (...parts) => fc.assert(fc.property(...parts), { seed: 1, numRuns: 2000 });

/** The bytes at the edges of UTF-8's ranges, and those of a byte order mark. */
const EDGES = [
  0, 0x25, 0x41, 0x7f, 0x80, 0x8f, 0x90, 0x9f, 0xa0, 0xbb, 0xbf, 0xc1, 0xc2, 0xdf, 0xe0, 0xed, 0xef, 0xf0,
  0xf4, 0xf5,
];
const piece = fc.oneof(
  fc.constantFrom(...EDGES),
  fc.constantFrom([0xef, 0xbb, 0xbf], [0xf0, 0x9f, 0x8e, 0xb5]),
);
const bytes = fc.array(piece, { maxLength: 8 }).map((pieces) => Uint8Array.from(pieces.flat()));

function outcome(work) {
  try {
    return work();
  } catch (error) {
    return error.name;
  }
}

test("any bytes decode as they do in Node", () => {
  check(bytes, fc.record({ fatal: fc.boolean(), ignoreBOM: fc.boolean() }), (input, options) => {
    const decoded = (Decoder) => outcome(() => new Decoder("utf-8", options).decode(input));
    expect(decoded(text.TextDecoder)).toBe(decoded(TextDecoder));
  });
});

test("an ArrayBuffer decodes too, such as a module's custom section", () => {
  expect(new text.TextDecoder().decode(Uint8Array.of(0x68, 0x69).buffer)).toBe("hi");
});

test("a stream may be cut anywhere", () => {
  check(bytes, fc.nat(12), (input, cut) => {
    const decoder = new text.TextDecoder();
    const pieces =
      decoder.decode(input.subarray(0, cut), { stream: true }) + decoder.decode(input.subarray(cut));
    expect(pieces).toBe(new TextDecoder().decode(input));
  });
});

test("any text encodes as it does in Node", () => {
  const unit = fc.constantFrom("a", "%", "\0", "é", "€", "\ud83c", "\udfb5");
  check(fc.string({ unit }), (input) => {
    expect(new text.TextEncoder().encode(input)).toEqual(new TextEncoder().encode(input));
  });
});

test("a location is spelled as a URL parser spells it", () => {
  const start = fc.constantFrom(
    "a",
    "/a",
    "./",
    "../",
    "//cdn.example/",
    "HTTPS://Cdn.Example:443/",
    "http://[::1]:81/",
  );
  const unit = fc.constantFrom(
    "/",
    "/",
    "\\",
    ".",
    "..",
    "%2e",
    "%2F",
    "lib.so",
    " x",
    "é",
    "?v=1",
    "'",
    "{",
    "+",
  );
  const base = fc.constantFrom("http://example.com/", "https://example.com:8443/app/plugins/");
  check(start, fc.string({ unit, maxLength: 6 }), base, (first, rest, from) => {
    const partsOf = ({ href, protocol, host, pathname }) => ({ href, protocol, host, pathname });
    fc.pre(!/^(\.\/|\.\.\/)?\/\//.test(rest));
    expect(partsOf(new StandInUrl(first + rest, from))).toEqual(partsOf(new URL(first + rest, from)));
  });
  const blob = "blob:https://example.com/1b4e28ba-2fa1-11d2-883f-0016d3cca427";
  expect(new StandInUrl(blob, "https://example.com/").href).toBe(blob);
});

test("a copy is equal, shares nothing with its original, and keeps what was shared within it", () => {
  const shared = { bytes: Uint8Array.of(1, 2), size: 2n };
  const original = { list: [shared, null], byName: new Map([["a", shared]]), seen: new Set([1]) };
  const copy = clone(original);
  expect(copy).toEqual(structuredClone(original));
  expect(copy.list[0]).toBe(copy.byName.get("a"));
  expect(copy.list[0].bytes.buffer).not.toBe(shared.bytes.buffer);
});
