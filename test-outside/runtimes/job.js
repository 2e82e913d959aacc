// The main job, for every runtime: load, call, dlinfo, unload, and the same in a sandbox.

const GREET = { parameters: ["string"], result: "string" };
const fileName = (path) => path.replace(/.*\//, "");

export async function use({ RTLD_DI_LINKMAP }, linker, location) {
  const before = (await linker.usage()).objects;
  const handle = await linker.dlopen(location);
  const { greet } = await linker.bind(handle, { greet: GREET });
  const greetings = [await greet("one"), await greet("two")];
  const map = await linker.dlinfo(handle, RTLD_DI_LINKMAP);
  const loaded = (await linker.usage()).objects - before;
  await linker.dlclose(handle);
  const afterwards = await (async () => greet("three"))().catch((error) => error.code);
  const again = await linker.dlsym(await linker.dlopen(location), "greet", GREET);
  return {
    greetings,
    names: [map.name, map.next.name].map(fileName),
    loaded,
    afterwards,
    again: await again("four"),
  };
}

/** A struct and a box, and then where a trap was. */
async function useTyped(linker, location) {
  const pair = { struct: { a: "i16", b: "f64" } };
  const scale = await linker.dlsym(await linker.dlopen(location), "scale", {
    parameters: [pair, { inout: "i32" }],
    result: pair,
  });
  const by = { value: 2 };
  const scaled = await scale({ a: 8, b: 0.5 }, by);
  const [frame] = await linker.backtrace(await (async () => scale(scaled, by))().catch((error) => error));
  return { scaled, at: frame ? [fileName(frame.object), frame.function, frame.line] : null };
}

export async function job(rtld, location) {
  const linker = await use(rtld, await rtld.createLinker(), location);
  const sandbox = await rtld.createSandbox({ fs: { "/a": "b" } });
  const sandboxed = await use(rtld, sandbox, location);
  const typed = [await useTyped(await rtld.createLinker(), location), await useTyped(sandbox, location)];
  await sandbox.terminate();
  const limited = await rtld.createSandbox({ callTimeout: 200 });
  const spin = await limited.dlsym(await limited.dlopen(location), "spin", {
    parameters: [],
    result: "void",
  });
  const runaway = await spin().catch((error) => error.code);
  await limited.terminate();
  return { linker, sandboxed, typed, runaway };
}

/** Runs out of fuel, resets and forks, in a sandbox in which `use` has left one greeting made. */
export async function useTenants(box, location) {
  const handle = await box.dlopen(location);
  const { greet, spin } = await box.bind(handle, { greet: GREET, spin: { parameters: [], result: "void" } });
  await box.checkpoint();
  const seen = [await greet("a"), await spin().catch((error) => error.code)];
  await box.reset();
  const fork = await box.fork();
  return [...seen, await greet("b"), await (await fork.dlsym(handle.value, "greet", GREET))("c")];
}
