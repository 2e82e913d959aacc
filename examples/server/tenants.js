// Each tenant is a fork of one sandbox, with a directory and a log of its own.
import { appendFileSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { createSandbox, createWorkerPool } from "wasm-rtld";

const RESPOND = { parameters: ["string"], result: "string" };

/** Gives a function for each tenant, which answers one request. The tenants' folders are made under `root`. */
export async function startTenants(plugin, root, count) {
  const template = await createSandbox({
    worker: createWorkerPool({ size: 2 }),
    mounts: { "/data": { directory: root, readOnly: true } },
    limits: { memory: 16 << 20, fuel: 10_000_000, time: 1000, output: 64 << 10 },
  });
  const handle = await template.dlopen(plugin);
  await template.checkpoint();

  const tenants = [];
  while (tenants.length < count) {
    const home = join(root, String(tenants.length));
    mkdirSync(join(home, "data"), { recursive: true });
    const sandbox = await template.fork({
      mounts: { "/data": { directory: join(home, "data"), quota: 1 << 20 } },
      stdout: (bytes) => appendFileSync(join(home, "log"), bytes),
    });
    tenants.push(answerer(sandbox, handle.value));
  }
  return tenants;
}

/** Each request gets a clean plugin, since the one before it ends with a reset. The tenant's files stay. */
function answerer(sandbox, handle) {
  let latest = Promise.resolve();
  async function answer(request) {
    try {
      return await (await sandbox.dlsym(handle, "respond", RESPOND))(request);
    } finally {
      await sandbox.reset();
    }
  }
  return (request) => {
    const result = latest.then(() => answer(request));
    latest = result.catch(() => {});
    return result;
  };
}
