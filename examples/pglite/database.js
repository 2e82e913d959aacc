// A cold start of PostgreSQL, with its files in memory, where an image can hold them.
import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { install, installExtension, packageFile } from "./files.js";
import { ENVIRONMENT, INITDB_SETTINGS, startInitdb } from "./programs.js";
import { openSession } from "./session.js";

const SETTINGS = ["io_method=sync", "exit_on_error=false", "log_checkpoints=false", "max_parallel_workers=0"];

/** Installs PostgreSQL and `pg_trgm` in a directory, and runs `initdb` there. */
export async function initialise(root) {
  install(root);
  installExtension(root, "pg_trgm");
  const status = await (await startInitdb(root, INITDB_SETTINGS, { stdout() {} })).run();
  if (status !== 0) throw new Error(`initdb exited with status ${status}`);
}

/** Starts the server on a copy of what `initialise` has made, and creates the extension. */
export async function startOn(root) {
  const session = await openSession({
    program: packageFile("pglite.wasm"),
    args: ["/pglite/bin/postgres", "--single", "-F", ...SETTINGS.flatMap((each) => ["-c", each]), "postgres"],
    env: ENVIRONMENT,
    fs: {},
    stdout() {},
  });
  const { fs } = session.linker;
  for (const name of readdirSync(root, { recursive: true })) {
    const [from, to] = [join(root, name), `/${name.replaceAll("\\", "/")}`];
    if (statSync(from).isDirectory()) fs.mkdir(to, { recursive: true });
    else fs.writeFile(to, readFileSync(from));
  }
  // The usual file has numeric addresses, which need a resolver. The only client is this host.
  fs.writeFile("/pglite/data/pg_hba.conf", "host all all all trust\n");
  await session.begin();
  session.query("CREATE EXTENSION pg_trgm");
  return session;
}

export async function startCold() {
  const root = mkdtempSync(join(tmpdir(), "pglite-"));
  try {
    await initialise(root);
    return await startOn(root);
  } finally {
    rmSync(root, { recursive: true });
  }
}
