// `mmap` of a file is a copy in the guest's heap, which a shared mapping writes back. libc keeps the list.

import { PAGE_SIZE } from "../../../../abi/protocol.js";
import { fail } from "../../../wasi/call.js";
import type { Calls } from "../guest/guest.js";
import { Errno } from "../guest/numbers.js";
import { canRead, canWrite } from "./descriptors.js";
import type { Files } from "./files.js";

const PROT_WRITE = 2;
const MAP_PRIVATE = 2;

export function mappingCalls({ guest, state, volumes, descriptors, program }: Files): Calls {
  function transfer(name: string, fd: number, address: number, size: number, offset: bigint): void {
    const block = guest.scratch();
    for (let done = 0, moved = 1; done < size && moved > 0; done += moved) {
      guest.store(block, address + done, size - done);
      guest.wasi(name, fd, block, 1, offset + BigInt(done), block + 8);
      moved = guest.int(block + 8);
    }
  }

  function map(
    length: number,
    protection: number,
    flags: number,
    fd: number,
    offset: bigint,
    owned: number,
  ): number {
    const [file, size] = [descriptors.get(fd), length >>> 0];
    const writesBack = protection & PROT_WRITE && !(flags & MAP_PRIVATE);
    if (!canRead(file) || (writesBack && !canWrite(file))) fail(Errno.Access);
    if (size === 0 || offset < 0n) fail(Errno.Invalid);
    const source = file.kind === "zero" ? null : descriptors.fileOf(file, Errno.NoDevice);
    const rounded = Math.ceil(size / PAGE_SIZE) * PAGE_SIZE;
    const allocator = program.has("emscripten_builtin_memalign") ? "emscripten_builtin_memalign" : "memalign";
    const address =
      (rounded < 2 ** 32 && program.call(allocator, PAGE_SIZE, rounded) >>> 0) || fail(Errno.NoMemory);
    guest.bytes(address, rounded).fill(0);
    guest.store(owned, 1);
    if (source === null) return address;
    transfer("fd_pread", source, address, size, offset);
    if (writesBack) {
      // A mapping outlives its descriptor.
      file.users++;
      state.mappings.set(address, { file, size, offset });
    }
    return address;
  }

  /** What lies beyond the end of the file is not written. */
  function writeBack(address: number): void {
    const mapping = state.mappings.get(address >>> 0);
    if (!mapping) return;
    const fd = descriptors.fileOf(mapping.file, Errno.NoDevice);
    const size = Math.min(mapping.size, Number(volumes.statusOfFile(fd).size - mapping.offset));
    transfer("fd_pwrite", fd, address >>> 0, size, mapping.offset);
  }

  function unmap(address: number): void {
    writeBack(address);
    const mapping = state.mappings.get(address >>> 0);
    state.mappings.delete(address >>> 0);
    if (mapping) descriptors.release(mapping.file);
  }

  return {
    "iiiijii>i _mmap_js": (
      size: number,
      protection: number,
      flags: number,
      fd: number,
      offset: bigint,
      owned: number,
      result: number,
    ) => guest.store(result, map(size, protection, flags, fd, offset, owned)),
    "iiiiij>i _msync_js": writeBack,
    "iiiiij>i _munmap_js": unmap,
    "iiiiiii>i _mmap_js": (
      _hint: number,
      size: number,
      protection: number,
      flags: number,
      fd: number,
      offset: number,
      owned: number,
    ) =>
      program.isOld("mmap")
        ? map(size, protection, flags, fd, BigInt(offset >>> 0), owned)
        : fail(Errno.NoSystemCall),
    "iiii>i _msync_js": writeBack,
    "iiiiii>i _munmap_js": unmap,
  };
}
