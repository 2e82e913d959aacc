import { realpathSync } from "node:fs";
import { basename, resolve, sep } from "node:path";
import { createTar } from "nanotar";
import type { SurveyReport } from "../core/protocol.js";
import { MANIFEST_NAME, type Manifest, PACK_VERSION, SHIPPED } from "../pack/manifest.js";
import { Pack } from "../pack/pack.js";
import { isTar } from "../pack/signature.js";
import { packagePath } from "../platform/node/package.js";
import { badArgument } from "../support/checks.js";
import { DlError } from "../support/errors.js";
import { escapeName } from "../support/escape.js";
import { readInput, writeOutput } from "../toolchain/files.js";
import { complain } from "../toolchain/terminal.js";
import { Tools } from "../toolchain/tools/tools.js";

/** The most that a tar header holds. */
const LONGEST_NAME = 100;
/** Fixed, so that the same objects always make the same pack. */
const ATTRIBUTES = { mtime: 0, uid: 0, gid: 0, mode: "644" };

/** Runs `wasm-rtld pack` and gives its exit status. */
export async function pack(
  path: string,
  options: { output: string; libraryPath: string[] },
): Promise<number> {
  const bytes = readInput(path);
  if (isTar(bytes)) throw badArgument(`${escapeName(path)} is a pack already`);
  const tools = await Tools.load(options.libraryPath);
  const survey = await tools.survey(resolve(path), tools.describe(bytes, path).kind === "program", null);
  const { members, needs } = gather(survey);
  const manifest: Manifest = { version: PACK_VERSION, object: [...members.values()][0], needs };
  const files = [
    { name: MANIFEST_NAME, data: `${JSON.stringify(manifest, null, 2)}\n` },
    ...[...members].map(([file, name]) => ({ name, data: readInput(file) })),
  ];
  // Two blocks of zeros end a tar file, and `createTar` may leave no room for them.
  const tar = Buffer.concat([createTar(files, { attrs: ATTRIBUTES }), new Uint8Array(1024)]);
  // This refuses a pack that could not be opened, such as one with too many objects.
  new Pack(tar);
  await writeOutput(options.output, tar);
  return 0;
}

/** Names the object and each library that it leads to. `members` maps a file's path to its name in the pack. */
function gather({ objects }: SurveyReport): { members: Map<string, string>; needs: Manifest["needs"] } {
  const shipped = realpathSync(packagePath("dist/lib")) + sep;
  const byPath = new Map(objects.map((object) => [object.path, object]));
  const members = new Map<string, string>();
  const taken = new Set([MANIFEST_NAME]);
  const memberFor = (path: string, wanted: string): string => {
    let name = members.get(path);
    if (name !== undefined) return name;
    // Two libraries may be needed by one name, along different runpaths.
    name = taken.has(wanted) ? `${members.size}/${wanted}` : wanted;
    if (Buffer.byteLength(name) > LONGEST_NAME)
      throw new DlError("LIMIT", `the name ${escapeName(name)} is longer than ${LONGEST_NAME} bytes`);
    members.set(path, name);
    taken.add(name);
    return name;
  };
  memberFor(objects[0].path, basename(objects[0].path));
  const needs: [string, Record<string, string>][] = [];
  for (const [from, member] of members) {
    const own: [string, string][] = [];
    for (const { name, kind, path, error } of byPath.get(from)?.dependencies ?? []) {
      if (error && kind === "needed") throw new DlError("NOT_FOUND", `${escapeName(from)} needs ${error}`);
      if (error)
        complain(
          "pack",
          "warning",
          `${escapeName(name)} is not found, so it is left to be searched for at run time`,
        );
      if (path && !SHIPPED.test(path) && !realpathSync(path).startsWith(shipped))
        own.push([name, memberFor(path, basename(name))]);
    }
    if (own.length > 0) needs.push([member, Object.fromEntries(own)]);
  }
  return { members, needs: Object.fromEntries(needs) };
}
