// When a JavaScript exception unwinds through C++, destructors run, and `noexcept` calls `terminate`. Only a
// trap bypasses both. So an error that ends the guest, such as `exit`, is thrown as the `cause` of a real
// trap.

/** `(func unreachable) (start 0)` */
const TRAPS = "\0asm\x01\0\0\0\x01\x04\x01\x60\0\0\x03\x02\x01\0\x08\x01\0\x0a\x05\x01\x03\0\0\x0b";

const carriers = new WeakSet<object>();

export function asTrap(error: Error): unknown {
  try {
    new WebAssembly.Instance(new WebAssembly.Module(Uint8Array.from(TRAPS, (char) => char.charCodeAt(0))));
  } catch (trap) {
    carriers.add(Object.assign(trap as Error, { message: error.message, cause: error }));
    return trap;
  }
}

export function behindTrap(thrown: unknown): unknown {
  return carriers.has(thrown as object) ? (thrown as Error).cause : thrown;
}
