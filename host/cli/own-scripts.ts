// An application that is built with Emscripten may bring JavaScript of its own, which only `attach` can give it.

import { resolve } from "node:path";
import type { SurveyReport } from "../core/protocol.js";
import { OWN_SCRIPT } from "../providers/emscripten/base/advice.js";
import { escapeName } from "../support/escape.js";
import { Tools } from "../toolchain/tools/tools.js";
import { providersFor } from "./providers.js";

const MOST_NAMED = 12;

/** The imports of the surveyed program that its own JavaScript must supply. */
export function ownScriptsOf({ objects, unresolved }: SurveyReport): string[] {
  const missing = unresolved.filter(({ hint }) => hint === OWN_SCRIPT).map(({ symbol }) => symbol);
  // `run --eval` may serve EM_ASM, so it counts only in a program that cannot do without its JavaScript anyway.
  const inline = objects[0].bindings.filter(({ symbol }) => symbol.startsWith("emscripten_asm_const"));
  return missing.length > 0 ? [...missing, ...inline.map(({ symbol }) => symbol)] : [];
}

/** What `run` adds once a program has failed on the first of those imports. */
export async function describeOwnScripts(program: string, libraryPath?: string[]): Promise<string> {
  const path = resolve(program);
  const tools = await Tools.load(libraryPath, { program: path, providers: await providersFor(path) });
  const names = ownScriptsOf(await tools.survey(path, true, null));
  if (names.length === 0) return "";
  const more = names.length > MOST_NAMED ? `, and ${names.length - MOST_NAMED} more that \`ldd\` lists` : "";
  const listed = names.slice(0, MOST_NAMED).map(escapeName).join(", ");
  return `wasm-rtld: these imports are the application's own JavaScript: ${listed}${more}\n`;
}
