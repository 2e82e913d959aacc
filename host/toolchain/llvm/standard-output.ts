/**
 * Collects what LLVM writes to standard output. WASI reports no block size, so LLVM does not buffer, and the dump of a
 * syntax tree is millions of writes of a few bytes. A write must therefore allocate nothing.
 */
export class StandardOutput {
  #bytes = Buffer.allocUnsafe(2 ** 16);
  #size = 0;
  #heap = new Uint8Array();
  #words = new Uint32Array();

  constructor(private readonly memory: () => WebAssembly.Memory) {}

  get bytes(): Buffer {
    return this.#bytes.subarray(0, this.#size);
  }

  /** WASI's `fd_write`, without the descriptor. LLVM is trusted, so its addresses are not checked. */
  write(vectors: number, count: number, result: number): number {
    // A view becomes empty when the memory grows.
    if (this.#heap.length === 0) {
      this.#heap = new Uint8Array(this.memory().buffer);
      this.#words = new Uint32Array(this.memory().buffer);
    }
    const before = this.#size;
    for (let index = 0, word = vectors >>> 2; index < count; index++, word += 2)
      this.#append(this.#words[word], this.#words[word + 1]);
    this.#words[result >>> 2] = this.#size - before;
    return 0;
  }

  #append(address: number, length: number): void {
    const size = this.#size;
    if (size + length > this.#bytes.length) this.#bytes = Buffer.concat([this.bytes], 2 * (size + length));
    const bytes = this.#bytes;
    const heap = this.#heap;
    for (let index = 0; index < length; index++) bytes[size + index] = heap[address + index];
    this.#size += length;
  }
}
