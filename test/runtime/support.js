// The runtime's tests build with `wasm-rtld cc`, since the flags and libraries that it picks are under test.
import { expect } from "vitest";
import { cli } from "../support/process.js";

/** Gives `cc(name, source, flags)`, which builds `name` in the workspace from C, and `cxx`, from C++. */
export function compilers(ws) {
  const compiler =
    (extension) =>
    (name, source, flags = "") => {
      const file = ws.write(`${name}.${extension}`, source);
      const kind = name.endsWith(".so") ? ["-shared"] : [];
      const args = ["cc", ...kind, file, ...flags.split(" ").filter(Boolean), "-o", name];
      const { status, stderr } = cli(args, { cwd: ws.dir });
      expect(status, stderr).toBe(0);
      return ws.path(name);
    };
  return { cc: compiler("c"), cxx: compiler("cpp") };
}
