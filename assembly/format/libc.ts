// Recognises the builds of wasi-libc by their exports, since a file may have any name.

import { Image, Layout } from "./image";

/** Where wasi-libc keeps the current directory, of which WASI knows nothing. */
export const CURRENT_DIRECTORY = "__wasilibc_cwd";

/** Whether a file is wasi-libc as a shared object. */
export function isLibc(image: Image): bool {
  return image.layout == Layout.Relocatable && image.wantsHeap && image.exported(CURRENT_DIRECTORY) !== null;
}

/** A libc is thread-safe if it was built for a shared memory, or if it sends its calls through libpthread.so. */
export function isThreadSafeLibc(image: Image): bool {
  return image.sharedMemory || image.imported("__threaded_malloc") !== null;
}

export function isThreadSafePthreads(image: Image): bool {
  return image.exported("__threaded_malloc") !== null;
}

/** Whether a program exports all of its libc, as `cc -no-pie` has it do. Hardly any program calls these three. */
export function carriesWholeLibc(image: Image): bool {
  return (
    image.exported("a64l") !== null && image.exported("twalk") !== null && image.exported("crypt_r") !== null
  );
}
