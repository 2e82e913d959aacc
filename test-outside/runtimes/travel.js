// One stop on an image's way round the runtimes: start from it, use it, and dump it again.

const VISIT = { parameters: ["string"], result: "string" };

/** Gives what the guest said, and the next image. Without an `image`, the process is new. `options` choose fuel or a sandbox. */
export async function visit(rtld, image, place, { inSandbox, ...options }) {
  const imports = {
    env: { whereabouts: rtld.hostFunction({ parameters: [], result: "string" }, () => place) },
  };
  const linker = await (inSandbox ? rtld.createSandbox : rtld.createLinker)({ image, imports, ...options });
  const handle = await linker.dlopen("./libdiary.so", image ? rtld.RTLD_NOLOAD : rtld.RTLD_NOW);
  const said = await (await linker.dlsym(handle, "visit", VISIT))("/diary");
  // A plugin that the image has never seen must get the image's libc, and not this runtime's.
  const before = (await linker.usage()).objects;
  const later = await linker.dlopen("./liblater.so");
  const added = (await linker.usage()).objects - before;
  await linker.dlclose(later);
  const next = await linker.dump();
  await linker.terminate?.();
  return { said, added, next };
}
