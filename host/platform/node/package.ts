import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

/** A path from the package's root. All of the code for Node runs from dist/node. */
export function packagePath(path: string): string {
  return fileURLToPath(new URL(`../../${path}`, import.meta.url));
}

export function manifest(): { version: string; peerDependencies: Record<string, string> } {
  return JSON.parse(readFileSync(packagePath("package.json"), "utf8"));
}
