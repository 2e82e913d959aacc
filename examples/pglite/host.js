// PostgreSQL, as PGlite publishes it, makes a database and loads extensions, with none of PGlite's JavaScript.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { RTLD_DI_LINKMAP, RTLD_SELF } from "wasm-rtld";
import { install, installExtension } from "./files.js";
import { INITDB_SETTINGS, startInitdb, startPostgres } from "./programs.js";

const SQL = `CREATE EXTENSION pg_trgm;
SELECT similarity('linker', 'linking');
CREATE EXTENSION pgcrypto;
SELECT encode(digest('abc', 'sha1'), 'hex');
`;

async function finish(linker, name) {
  const status = await linker.run();
  if (status !== 0) throw new Error(`${name} exited with status ${status}`);
}

const root = mkdtempSync(join(tmpdir(), "pglite-"));
try {
  install(root);
  for (const name of ["pg_trgm", "pgcrypto"]) installExtension(root, name);
  await finish(await startInitdb(root, INITDB_SETTINGS), "initdb");

  const server = await startPostgres(root, ["--single", "-F", "-c", "io_method=sync", "postgres"], {
    stdin: SQL,
  });
  await finish(server, "postgres");

  console.log("\nThe link map:");
  for (let map = server.dlinfo(RTLD_SELF, RTLD_DI_LINKMAP); map; map = map.next) console.log(`  ${map.name}`);
} finally {
  rmSync(root, { recursive: true });
}
