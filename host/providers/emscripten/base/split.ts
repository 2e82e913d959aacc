// A toolchain that does not count on BigInt passes an i64 to its imports as two i32s, the low half first.

/** The type that such a toolchain imports. The high half of an i64 result is passed separately. */
export function splitType(type: string): string {
  return type.replace(/j$/, "i").replaceAll("j", "ii");
}

/** The true types of the WASI functions that such a toolchain imports split. */
const WIDE: Record<string, string> = {
  clock_time_get: "iji>i",
  fd_seek: "ijii>i",
  fd_pread: "iiiji>i",
  fd_pwrite: "iiiji>i",
};

/** The true type of a WASI function, if `type` is its split form. */
export function unsplitWasiType(name: string, type: string): string | null {
  return Object.hasOwn(WIDE, name) && splitType(WIDE[name]) === type ? WIDE[name] : null;
}

/** The arguments that a function of `type` takes, from those that its split form is given. */
export function joinHalves(type: string, halves: unknown[]): unknown[] {
  let at = 0;
  const next = () => halves[at++] as number;
  return [...type.split(">")[0]].map((letter) =>
    letter === "j" ? BigInt(next() >>> 0) | (BigInt(next()) << 32n) : next(),
  );
}
