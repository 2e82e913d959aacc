// A toolchain that does not count on BigInt passes an i64 to its imports as two i32s, the low half first.

/** The type that such a toolchain imports. The high half of an i64 result is passed separately. */
export function splitType(type: string): string {
  return type.replace(/j$/, "i").replaceAll("j", "ii");
}

/** The arguments that a function of `type` takes, from those that its split form is given. */
export function joinHalves(type: string, halves: unknown[]): unknown[] {
  let at = 0;
  const next = () => halves[at++] as number;
  return [...type.split(">")[0]].map((letter) =>
    letter === "j" ? BigInt(next() >>> 0) | (BigInt(next()) << 32n) : next(),
  );
}
