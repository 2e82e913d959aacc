// The compiler's headers and libraries, unpacked once, so that every tool and build system can read them.
import * as fs from "node:fs";
import { homedir, tmpdir } from "node:os";
import { dirname, isAbsolute, join, resolve } from "node:path";
import { parseTar } from "nanotar";
import { DlError, messageOf } from "../../support/errors.js";
import type { CompilerPackage } from "./package.js";

const isUnpacked = (sysroot: string) => fs.existsSync(join(sysroot, "lib/wasm32-wasip1/libc.so"));

/** The directory that holds `include` and `lib`. */
export function sysrootOf({ version, resources }: CompilerPackage): string {
  const failures: string[] = [];
  for (const cache of [userCache, temporaryCache]) {
    try {
      const sysroot = join(cache(), `sysroot-${version}`);
      if (!isUnpacked(sysroot)) unpack(resources, sysroot);
      return sysroot;
    } catch (error) {
      failures.push(messageOf(error));
    }
  }
  const advice =
    "cannot unpack the compiler's headers; set WASM_RTLD_CACHE to a directory that you can write";
  throw new DlError("DENIED", [advice, ...failures].join("\n  "));
}

function userCache(): string {
  if (process.env.WASM_RTLD_CACHE) return resolve(process.env.WASM_RTLD_CACHE);
  const named = process.env.XDG_CACHE_HOME || process.env.LOCALAPPDATA || "";
  return join(isAbsolute(named) ? named : join(homedir(), ".cache"), "wasm-rtld");
}

/**
 * The cache for a user with no home directory. Its owner is checked, since another user could create the
 * directory first and so control the headers and libraries that builds use.
 */
function temporaryCache(): string {
  const user = process.getuid?.() ?? 0;
  const cache = join(tmpdir(), `wasm-rtld-cache-${user}`);
  fs.mkdirSync(cache, { recursive: true, mode: 0o700 });
  if (fs.lstatSync(cache).uid !== user) throw new Error(`${cache} belongs to another user`);
  return cache;
}

/** The directory appears whole or not at all, however many compilers start at once. */
function unpack(archive: string, sysroot: string): void {
  fs.mkdirSync(dirname(sysroot), { recursive: true });
  const pending = fs.mkdtempSync(`${sysroot}.`);
  try {
    for (const { name, type, data } of parseTar(fs.readFileSync(archive))) {
      if (type !== "file") continue;
      fs.mkdirSync(dirname(join(pending, name)), { recursive: true });
      fs.writeFileSync(join(pending, name), data ?? "");
    }
    fs.chmodSync(pending, 0o755);
    // A tool that cleans up old files may have left the sysroot as a tree of empty directories.
    if (fs.existsSync(sysroot) && !isUnpacked(sysroot)) fs.rmSync(sysroot, { recursive: true, force: true });
    fs.renameSync(pending, sysroot);
  } catch (error) {
    fs.rmSync(pending, { recursive: true, force: true });
    if (!isUnpacked(sysroot)) throw error;
  }
}
