import { readdirSync, readFileSync, statSync, symlinkSync } from "node:fs";
import { expect, test } from "vitest";
import { cli } from "../support/process.js";
import { workspace } from "../support/toolchain.js";
import { newDirectory } from "./support.js";

const ws = workspace();

test.skipIf(process.platform !== "linux")(
  "--dir is confined, and behaves as Linux and WASI say",
  async () => {
    const source = readFileSync(new URL("programs/directory.c", import.meta.url), "utf8");
    const [program, directory] = [await ws.program("directory.wasm", source), newDirectory(ws)];
    ws.write("secret/notes", "password");
    symlinkSync(ws.path("secret"), `${directory}/door`);
    const grants = ["--dir", `${directory}::/d`, "--dir-ro", `${ws.path("secret")}::/ro`];
    expect(cli(["run", ...grants, program])).toMatchObject({ stdout: "done\n", stderr: "" });
    expect(readdirSync(ws.path("secret"))).toEqual(["notes"]);
    expect(readFileSync(`${directory}/f`, "utf8")).toBe("Abc");
    expect(statSync(`${directory}/moved/x`, { bigint: true }).mtimeNs / 1000n).toBe(1700000001_987654n);
  },
);
