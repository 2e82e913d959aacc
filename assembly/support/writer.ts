/** A growing run of bytes: a wasm section, a C struct or a script. */
export class Writer {
  size: u32 = 0;
  private capacity: u32 = 0;
  private buffer: ArrayBuffer | null = null;

  get start(): usize {
    return changetype<usize>(this.buffer);
  }

  /** Appends zeroed bytes and returns their address, which is valid until the next append. */
  extend(count: u32): usize {
    const offset = this.size;
    this.size += count;
    if (this.size > this.capacity) {
      this.capacity = this.size + offset + 64;
      const larger = new ArrayBuffer(this.capacity);
      memory.copy(changetype<usize>(larger), this.start, offset);
      this.buffer = larger;
    }
    return this.start + offset;
  }

  byte(value: u32): Writer {
    store<u8>(this.extend(1), value);
    return this;
  }

  word(value: u32): Writer {
    store<u32>(this.extend(4), value);
    return this;
  }

  leb(value: u32): Writer {
    for (; value > 0x7f; value >>= 7) this.byte(value | 0x80);
    return this.byte(value);
  }

  copy(from: usize, count: u32): Writer {
    memory.copy(this.extend(count), from, count);
    return this;
  }

  add(other: Writer): Writer {
    return this.copy(other.start, other.size);
  }

  /** A length, then the bytes. */
  sized(other: Writer): Writer {
    return this.leb(other.size).add(other);
  }

  name(text: string): Writer {
    return this.leb(String.UTF8.byteLength(text)).utf8(text);
  }

  cString(text: string): Writer {
    return this.utf8(text).byte(0);
  }

  utf8(text: string): Writer {
    String.UTF8.encodeUnsafe(changetype<usize>(text), text.length, this.extend(String.UTF8.byteLength(text)));
    return this;
  }
}
