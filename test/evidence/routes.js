// Every way in which a file comes to be loaded: how its name is spelled, what carries the name, and who asks.
import assert from "node:assert/strict";
import { rmSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import { pathToFileURL } from "node:url";
import * as rtld from "wasm-rtld";
import { generateObject, section, text, vector, withNeeded } from "../support/generate.js";

const { createLinker, createSandbox, DlError, hostFunction } = rtld;
const INT = { parameters: [], result: "i32" };
const VOID = { parameters: [], result: "void" };
const IN_MEMORY = "/virtual/case.so";

export const SPELLINGS = {
  "a bare name": () => "case.so",
  "a relative path": (path) => `./${relative(".", path)}`,
  "an absolute path": (path) => path,
  "a URL": (path) => pathToFileURL(path),
  "a path in files": () => IN_MEMORY,
};

const withRecord = (object, type, contents) =>
  Buffer.concat([
    object,
    Uint8Array.from(section(0, [...text("rtld.dynamic"), 1, ...section(type, contents)])),
  ]);

/** Each makes an object that names the file. The last two load it when their function `poke` is called. */
export const CARRIERS = {
  "the caller": null,
  "a needed name": (name) => generateObject({ needed: [name] }),
  "a filtee": (name, files) => withRecord(files["/virtual/filter.so"], 4, vector([text(name)])),
  "a deferred name": (name, files) =>
    withRecord(withNeeded(files["/virtual/user.so"], [name]), 2, [...text(name), ...vector([text("probe")])]),
};

export const isOnDemand = (carrier) => carrier === "a filtee" || carrier === "a deferred name";

export const REMOTE_ASKERS = ["a worker", "a sandbox"];
export const GUEST_ASKERS = ["a guest", "a constructor"];
export const ASKERS = ["start-up", "dlopen", "dlopenSync", "dlmopen", ...GUEST_ASKERS, ...REMOTE_ASKERS];

const ASKING = `
  #include <dlfcn.h>
  const char *wanted_name(void); int wanted_mode(void); void answer(void *, const char *);
  ATTRIBUTES void ask(void) {
    void *handle = dlopen(wanted_name(), wanted_mode());
    void (*poke)(void) = handle ? dlsym(handle, "poke") : 0;
    if (poke) poke();
    const char *error = dlerror();
    answer(handle, handle ? 0 : error);
  }`;

const POKING = '#include <dlfcn.h>\nvoid poke(void) { dlsym(RTLD_PROBE, "probe"); }';

/** What `Routes` needs in its `files`. */
export async function routeFiles(ws) {
  await ws.library("guest.so", ASKING, { flags: ["-DATTRIBUTES="] });
  await ws.library("constructor.so", ASKING, { flags: ["-DATTRIBUTES=__attribute__((constructor)) static"] });
  await ws.library("filter.so", `${POKING} int probe(void) { return 0; }`);
  await ws.library("user.so", `${POKING} int probe(void); int use(void) { return probe(); }`);
  return {
    "/virtual/filter.so": ws.bytes("filter.so"),
    "/virtual/user.so": ws.bytes("user.so"),
    "/virtual/guest.so": ws.bytes("guest.so"),
    "/virtual/constructor.so": ws.bytes("constructor.so"),
    "/virtual/good.so": generateObject({
      table: 1,
      data: { datum: 42 },
      functions: { get: { read: "datum" } },
    }),
  };
}

/** A guest is given a message, and no code. */
export const GUEST_REFUSED = "refused to a guest";

/** One asker and its process. The file under test is `case.so`, in `directory` or in memory. */
export class Routes {
  #request = null;

  static async start(asker, directory, options) {
    const routes = new Routes(asker, directory, options);
    await routes.#begin({});
    routes.idle = await routes.linker.usage();
    return routes;
  }

  constructor(asker, directory, options) {
    const env = {
      ...options.imports?.env,
      wanted_name: hostFunction({ parameters: [], result: "string" }, () => String(this.#request.name)),
      wanted_mode: () => this.#request.mode,
      answer: hostFunction({ parameters: ["i32", "string"], result: "void" }, (handle, message) => {
        Object.assign(this.#request, { handle, message });
      }),
    };
    this.asker = asker;
    this.path = join(directory, "case.so");
    this.options = {
      ...options,
      libraryPath: [directory, ...(options.libraryPath ?? [])],
      imports: { ...options.imports, env },
      threads: options.threads || asker === "a worker",
    };
  }

  async #begin(more) {
    const create = this.asker === "a sandbox" ? createSandbox : createLinker;
    const process = await create({ ...this.options, ...more });
    this.linker = this.asker === "a worker" ? await process.spawnThread() : process;
  }

  async end() {
    await this.linker.terminate?.();
  }

  /** Puts a file where a spelling leads, or with null takes it away. Gives that name, and the entries of `files`. */
  place(spelling, file) {
    const name = SPELLINGS[spelling](this.path);
    if (name === IN_MEMORY) return { name, files: { [name]: file } };
    if (file) writeFileSync(this.path, file.bytes ?? file);
    else rmSync(this.path, { force: true });
    return { name, files: {} };
  }

  /** Loads a file by one route, gives the handle to `use`, and closes it. A refusal is thrown. */
  async load({ spelling, carrier, mode = rtld.RTLD_NOW }, file, use = () => {}) {
    let { name, files } = this.place(spelling, file);
    if (CARRIERS[carrier]) {
      files["/virtual/carrier.so"] = CARRIERS[carrier](String(name), this.options.files);
      name = "/virtual/carrier.so";
    }
    if (this.asker === "start-up") {
      const given = Object.fromEntries(Object.entries(files).filter(([, each]) => each));
      const linker = await createLinker({
        ...this.options,
        files: { ...this.options.files, ...given },
        preload: [name],
      });
      if (isOnDemand(carrier)) await poke(linker, rtld.RTLD_DEFAULT);
      await use(linker, rtld.RTLD_SELF);
      return expectSound(linker);
    }
    const { linker } = this;
    for (const [path, each] of Object.entries(files)) await linker.setFile(path, each);
    const handle = await this.#open(name, mode);
    try {
      if (isOnDemand(carrier) && !GUEST_ASKERS.includes(this.asker)) await poke(linker, handle);
      await use(linker, handle);
    } finally {
      await linker.dlclose(handle);
    }
  }

  async #open(name, mode) {
    const { linker, asker } = this;
    if (asker === "dlmopen") return linker.dlmopen(rtld.LM_ID_NEWLM, name, mode);
    if (asker === "dlopenSync") return linker.dlopenSync(name, mode);
    if (!GUEST_ASKERS.includes(asker)) return linker.dlopen(name, mode);
    this.#request = { name, mode };
    const guest = await linker.dlopen(asker === "a guest" ? "/virtual/guest.so" : "/virtual/constructor.so");
    try {
      if (asker === "a guest") linker.dlsym(guest, "ask", VOID)();
    } finally {
      linker.dlclose(guest);
    }
    const { handle, message } = this.#request;
    if (handle) return handle;
    assert(message, "dlopen failed without a message");
    throw new DlError(GUEST_REFUSED, message);
  }

  /** Nothing is left of the last load, and the linker loads and calls a good object. */
  async expectIdle() {
    await expectSound(this.linker);
    const { objects, slots } = await this.linker.usage();
    assert.deepEqual([objects, slots], [this.idle.objects, this.idle.slots]);
  }
}

async function poke(linker, handle) {
  await (await linker.dlsym(handle, "poke", VOID))();
}

async function expectSound(linker) {
  const good = await linker.dlopen("/virtual/good.so", rtld.RTLD_NOW | rtld.RTLD_GROUP);
  assert.equal(await (await linker.dlsym(good, "get", INT))(), 42);
  await linker.dlclose(good);
}
