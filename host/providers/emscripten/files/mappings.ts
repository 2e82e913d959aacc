// `mmap` of a file is a copy in the guest's heap, which a shared mapping writes back. libc keeps the list.

import { PAGE_SIZE } from "../../../../abi/protocol.js";
import { fileOf, offsetOf, transferAll } from "../../../fs/description.js";
import { EACCES, EINVAL, ENODEV, ENOMEM, ENOSPC, ENOSYS, fail } from "../../../fs/errno.js";
import type { Calls } from "../guest/guest.js";
import type { Files } from "./files.js";

const PROT_WRITE = 2;
const MAP_PRIVATE = 2;

/** The key under which the table holds a mapping's file, since a mapping outlives its descriptor. */
const keyOf = (address: number) => `mapping ${address >>> 0}`;

export function mappingCalls(files: Files): Calls {
  const { guest, program } = files;

  function map(
    length: number,
    protection: number,
    flags: number,
    fd: number,
    offset: bigint,
    owned: number,
  ): number {
    const [file, size] = [files.table.get(fd), length >>> 0];
    const writesBack = protection & PROT_WRITE && !(flags & MAP_PRIVATE);
    if (!file.read || (writesBack && !file.write)) fail(EACCES);
    if (size === 0) fail(EINVAL);
    const start = offsetOf(offset);
    const source = file.target.kind === "zero" ? null : fileOf(file, ENODEV);
    const rounded = Math.ceil(size / PAGE_SIZE) * PAGE_SIZE;
    const allocator = program.has("emscripten_builtin_memalign") ? "emscripten_builtin_memalign" : "memalign";
    const address = (rounded < 2 ** 32 && program.call(allocator, PAGE_SIZE, rounded) >>> 0) || fail(ENOMEM);
    guest.bytes(address, rounded).fill(0);
    guest.store(owned, 1);
    if (source === null) return address;
    transferAll(source, "read", guest.bytes(address, size), start);
    if (writesBack) {
      files.table.assign(keyOf(address), file);
      files.state.mappings.set(address, { size, offset: start });
    }
    return address;
  }

  /** What lies beyond the end of the file is not written. */
  function writeBack(address: number): void {
    const mapping = files.state.mappings.get(address >>> 0);
    if (!mapping) return;
    const file = fileOf(files.table.get(keyOf(address)), ENODEV);
    const size = Math.min(mapping.size, file.status().size - mapping.offset);
    if (size > 0 && transferAll(file, "write", guest.bytes(address, size), mapping.offset) < size)
      fail(ENOSPC);
  }

  function unmap(address: number): void {
    writeBack(address);
    if (files.state.mappings.delete(address >>> 0)) files.table.close(keyOf(address));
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
      program.isOld("mmap") ? map(size, protection, flags, fd, BigInt(offset >>> 0), owned) : fail(ENOSYS),
    "iiii>i _msync_js": writeBack,
    "iiiiii>i _munmap_js": unmap,
  };
}
