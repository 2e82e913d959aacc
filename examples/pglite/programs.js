// Starts PGlite's two programs, each as a process of the linker's whose files are a directory of the host's.
import { spawnSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { createLinker, RTLD_DEFAULT } from "wasm-rtld";
import { emscripten } from "wasm-rtld/emscripten";
import { packageFile } from "./files.js";

export const ENVIRONMENT = {
  PGDATA: "/pglite/data",
  ICU_DATA: "/pglite/icu",
  HOME: "/home/postgres",
  USER: "postgres",
  LOGNAME: "postgres",
  TZ: "UTC",
};
export const INITDB_SETTINGS = [
  "--encoding=UTF8",
  "--locale=C.UTF-8",
  "--auth=trust",
  "--no-sync",
  "--no-instructions",
];
/** The guest's paths of what passes between initdb and the servers that it starts. */
const [TO_SERVER, FROM_SERVER] = ["/pglite/pgstdin", "/pglite/pgstdout"];

/** `streams` has any of the options `stdin`, `stdout` and `stderr`. PGlite leaves `system`, `popen` and `pclose` to its host. */
async function start(root, file, args, streams, commands) {
  const linker = await createLinker({
    program: packageFile(file),
    args,
    providers: [emscripten()],
    env: ENVIRONMENT,
    mounts: { "/": { directory: root } },
    ...streams,
  });
  const libc = linker.bind(RTLD_DEFAULT, {
    fopen: { parameters: ["string", "string"], result: "pointer" },
    fclose: { parameters: ["pointer"], result: "i32" },
  });
  const signatures = {
    system: { parameters: ["string"], result: "i32" },
    popen: { parameters: ["string", "string"], result: "pointer" },
    pclose: { parameters: ["pointer"], result: "i32" },
  };
  for (const [name, target] of Object.entries(commands(libc))) {
    const install = linker.dlsym(RTLD_DEFAULT, `pgl_set_${name}_fn`, {
      parameters: ["pointer"],
      result: "void",
    });
    install(linker.callback(signatures[name], target));
  }
  return linker;
}

/** The only command that the server runs is `locale -a`, whose output is among its files. */
export function startPostgres(root, args, streams = {}) {
  return start(root, "pglite.wasm", ["/pglite/bin/postgres", ...args], streams, ({ fopen, fclose }) => ({
    system: () => 1,
    popen: (command) => (command === "locale -a" ? fopen("/pglite/locale-a", "r") : 0),
    pclose: fclose,
  }));
}

/** initdb waits for each server that it starts, so those are processes of the host's. */
export function startInitdb(root, args, streams = {}) {
  function serve(command, input) {
    // The words after the program's name, up to the first redirection.
    const words = command
      .split(/\s\d?[<>]/)[0]
      .match(/"[^"]*"|\S+/g)
      .slice(1);
    const script = fileURLToPath(new URL("postgres.js", import.meta.url));
    const line = ["--no-warnings", script, root, ...words.map((word) => word.replaceAll('"', ""))];
    const { stdout, stderr, status } = spawnSync(process.execPath, line, { input, maxBuffer: 2 ** 28 });
    if (status !== 0 && !command.includes("2>&1")) process.stderr.write(stderr);
    writeFileSync(join(root, FROM_SERVER), stdout);
    return (status ?? 1) << 8;
  }

  return start(root, "initdb.wasm", ["/pglite/bin/initdb", ...args], streams, ({ fopen, fclose }) => {
    let finish;
    return {
      system: (command) => serve(command, ""),
      popen(command, mode) {
        if (mode === "w") {
          finish = () => serve(command, readFileSync(join(root, TO_SERVER)));
          return fopen(TO_SERVER, "w");
        }
        const status = serve(command, "");
        finish = () => status;
        return fopen(FROM_SERVER, "r");
      },
      pclose(stream) {
        fclose(stream);
        return finish();
      },
    };
  });
}
