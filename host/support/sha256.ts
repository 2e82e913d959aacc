// Every page that loads a bundled object needs SHA-256, and synchronously, since a guest's `dlopen` cannot
// wait. Web Crypto is asynchronous and absent from insecure pages, and @noble/hashes is several times the
// size.

/** The first 32 bits of the fractions of the first primes' roots (FIPS 180-4, 4.2.2 and 5.3.3). */
function constants(count: number, root: (value: number) => number): Int32Array {
  const primes: number[] = [];
  for (let number = 2; primes.length < count; number++)
    if (primes.every((prime) => number % prime)) primes.push(number);
  return Int32Array.from(primes, (prime) => root(prime) * 2 ** 32);
}

const rotate = (word: number, bits: number) => (word >>> bits) | (word << (32 - bits));

/** The hash as Subresource Integrity spells it. */
export function sha256(bytes: Uint8Array): string {
  const padded = new Uint8Array(Math.ceil((bytes.length + 9) / 64) * 64);
  const view = new DataView(padded.buffer);
  padded.set(bytes);
  padded[bytes.length] = 0x80;
  view.setBigUint64(padded.length - 8, BigInt(bytes.length * 8));
  const [state, k, w] = [constants(8, Math.sqrt), constants(64, Math.cbrt), new Int32Array(64)];
  for (let block = 0; block < padded.length; block += 64) {
    let [a, b, c, d, e, f, g, h] = state;
    for (let i = 0; i < 64; i++) {
      if (i < 16) w[i] = view.getInt32(block + i * 4);
      else {
        const x = w[i - 15];
        const y = w[i - 2];
        w[i] = w[i - 16] + w[i - 7] + (rotate(x, 7) ^ rotate(x, 18) ^ (x >>> 3));
        w[i] += rotate(y, 17) ^ rotate(y, 19) ^ (y >>> 10);
      }
      const first = h + (rotate(e, 6) ^ rotate(e, 11) ^ rotate(e, 25)) + ((e & f) ^ (~e & g)) + k[i] + w[i];
      const second = (rotate(a, 2) ^ rotate(a, 13) ^ rotate(a, 22)) + ((a & b) ^ (a & c) ^ (b & c));
      h = g;
      g = f;
      f = e;
      e = (d + first) | 0;
      d = c;
      c = b;
      b = a;
      a = (first + second) | 0;
    }
    for (const [i, word] of [a, b, c, d, e, f, g, h].entries()) state[i] += word;
  }
  for (const [i, word] of state.entries()) view.setInt32(i * 4, word);
  return `sha256-${btoa(String.fromCharCode(...padded.subarray(0, 32)))}`;
}
