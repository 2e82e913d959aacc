// The build tools, run in a workspace.
import { expect } from "vitest";
import { cli } from "./process.js";

/** Each takes a command line whose words are apart by single spaces, then any further words. */
export function commandsIn(ws) {
  const command = (line, ...more) => cli([...line.split(" "), ...more], { cwd: ws.dir });
  const succeed = (line, ...more) => expect(command(line, ...more)).toMatchObject({ status: 0, stderr: "" });
  const describe = (file) => JSON.parse(command("info --json", file).stdout);
  return {
    command,
    succeed,
    describe,
    neededBy: (file) => describe(file).needed.map(({ name }) => name),
    symbolsOf: (file) =>
      describe(file)
        .exports.flatMap(({ name, symbol }) => (symbol ? name : []))
        .sort(),
  };
}
