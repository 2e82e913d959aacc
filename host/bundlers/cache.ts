import { createHash } from "node:crypto";
import { mkdirSync, readFileSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { writeAtomically } from "../toolchain/atomic-write.js";

export function digest(...parts: (string | Uint8Array)[]): string {
  const hash = createHash("sha256");
  for (const part of parts) hash.update(part).update("\0");
  return hash.digest("hex").slice(0, 16);
}

export function integrityOf(bytes: Uint8Array): string {
  return `sha256-${createHash("sha256").update(bytes).digest("base64")}`;
}

export function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** Compiled sources, and the copies of objects that a bundler is given. It may be deleted at any time. */
export class Cache {
  readonly directory: string;

  constructor(root: string) {
    this.directory = join(root, "node_modules", ".cache", "wasm-rtld");
  }

  /** Gives a path in the cache for a file, and makes its directory. The name is made safe for a URL. */
  path(key: string, name: string): string {
    const path = join(
      this.directory,
      key,
      name.replace(/[^\w.-]/g, (char) => (char === "+" ? "x" : "_")),
    );
    mkdirSync(dirname(path), { recursive: true });
    return path;
  }

  /** A file that already has these bytes is not rewritten, so that no file watcher is triggered. */
  put(key: string, name: string, bytes: Uint8Array): string {
    const path = this.path(key, name);
    if (!isFile(path) || !readFileSync(path).equals(bytes)) writeAtomically(path, bytes);
    return path;
  }

  /**
   * Like `put`, under the digest of the bytes. A folder in `name` becomes part of the file's name: threads/ repeats
   * the names of other libraries, and a bundler may be set to add no hash to a name.
   */
  store(name: string, bytes: Uint8Array): string {
    return this.put(digest(bytes), name.replace("/", "-"), bytes);
  }
}
