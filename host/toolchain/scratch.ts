import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join, resolve } from "node:path";
import { badArgument } from "../support/checks.js";
import { reasonOf } from "./files.js";

/** Files that last for one command. */
export class Scratch {
  #directory?: string;
  #count = 0;

  /** A new path that ends in the base name of `name`, which some tools record in their output. */
  path(name: string): string {
    try {
      this.#directory ??= mkdtempSync(resolve(tmpdir(), "wasm-rtld-"));
    } catch (error) {
      throw badArgument(`cannot make a temporary directory in ${tmpdir()}: ${reasonOf(error)}`);
    }
    const folder = join(this.#directory, String(this.#count++));
    mkdirSync(folder);
    return join(folder, basename(name));
  }

  write(name: string, contents: Uint8Array | string): string {
    const path = this.path(name);
    writeFileSync(path, contents);
    return path;
  }

  remove(): void {
    if (this.#directory) rmSync(this.#directory, { recursive: true, force: true });
  }
}
