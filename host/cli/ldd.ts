import { resolve } from "node:path";
import type { Dependency, SurveyReport } from "../core/protocol.js";
import { spellCxxName } from "../support/cxx-names.js";
import { escapeName, toJson } from "../support/escape.js";
import { columns, print } from "../toolchain/terminal.js";
import { Tools } from "../toolchain/tools/tools.js";
import { checkCode } from "./damage.js";
import { readObject } from "./objects.js";
import { ownScriptsOf } from "./own-scripts.js";
import { providersFor } from "./providers.js";
import { warnOfStubDlopen } from "./stub-dlopen.js";

interface LddOptions {
  libraryPath: string[];
  program?: string;
  json?: boolean;
}

interface Missing {
  name: string;
  object: string;
  error: string;
}

const LABELS: Record<string, string> = {
  needed: "",
  deferred: " (deferred)",
  filter: " (filtee)",
  auxiliary: " (auxiliary filtee)",
};

const OWN_SCRIPTS = "The application's own JavaScript; start that with `attach`, from wasm-rtld/attach";

/** Runs `wasm-rtld ldd` and gives its exit status. */
export async function ldd(path: string, { libraryPath, program, json }: LddOptions): Promise<number> {
  const head = resolve(program ?? path);
  const tools = await Tools.load(libraryPath, { program: head, providers: await providersFor(head) });
  const file = readObject(path).bytes;
  warnOfStubDlopen("ldd", path, file);
  const isProgram = tools.describe(file, path).kind === "program" && program === undefined;
  checkCode("ldd", path, file);
  const survey = await tools.survey(
    resolve(path),
    isProgram,
    program === undefined ? null : resolve(program),
  );
  const missing = missingOf(survey);
  const objects = survey.objects.map(({ path, dependencies }) => ({ path, dependencies }));
  await print(json ? [toJson({ ...survey, objects, missing })] : render(path, survey, missing));
  return missing.length + survey.unresolved.length + survey.mismatched.length > 0 ? 1 : 0;
}

/** An object loads without a deferred dependency or a filtee, so those do not count. */
function missingOf({ objects }: SurveyReport): Missing[] {
  return objects.flatMap(({ path, dependencies }) =>
    dependencies.flatMap(({ name, kind, error }) =>
      error && kind === "needed" ? [{ name, object: path, error }] : [],
    ),
  );
}

function render(path: string, survey: SurveyReport, missing: Missing[]): string[] {
  const files = missing.map(({ object, error }) => ({
    heading: `Missing, needed by ${object}`,
    rows: error.split("\n").map((line) => [line]),
  }));
  const scripts = new Set(ownScriptsOf(survey));
  const unresolved = survey.unresolved
    .filter(({ symbol }) => !scripts.has(symbol))
    .map(({ symbol, object, hint = "" }) => ({
      heading: `Unresolved in ${object}`,
      rows: [[spelled(symbol), hint]],
    }));
  const own = [...scripts].map((symbol) => ({ heading: OWN_SCRIPTS, rows: [[symbol]] }));
  const mismatched = survey.mismatched.map(({ symbol, object, expected, found, definedBy }) => ({
    heading: `Mismatched in ${object}`,
    rows: [[spelled(symbol), `expected ${expected}, but ${definedBy} defines ${found}`]],
  }));
  return [escapeName(path), ...tree(survey), ...grouped([...files, ...unresolved, ...own, ...mismatched])];
}

function spelled(symbol: string): string {
  const name = spellCxxName(symbol);
  return name ? `${symbol} [${name}]` : symbol;
}

function grouped(items: { heading: string; rows: string[][] }[]): string[] {
  const groups = new Map<string, string[][]>();
  for (const { heading, rows } of items) {
    const group = groups.get(heading) ?? [];
    group.push(...rows);
    groups.set(heading, group);
  }
  return [...groups].flatMap(([heading, rows]) => ["", `${escapeName(heading)}:`, ...columns(rows)]);
}

/** Each object's dependencies are drawn once, which also ends a cycle. */
function tree({ objects }: SurveyReport): string[] {
  const undrawn = new Map(objects.map(({ path, dependencies }) => [path, dependencies]));
  const leaves = new Set(
    objects.filter(({ dependencies }) => dependencies.length === 0).map(({ path }) => path),
  );
  const lines: string[] = [];
  const pending: { dependency: Dependency; indent: string; last: boolean }[] = [];
  const descend = (path: string, indent: string) => {
    const dependencies = [...(undrawn.get(path) ?? [])].reverse();
    for (const [index, dependency] of dependencies.entries())
      pending.push({ dependency, indent, last: index === 0 });
    undrawn.delete(path);
  };
  descend(objects[0].path, "");
  for (let next = pending.pop(); next; next = pending.pop()) {
    const { dependency, indent, last } = next;
    const { name, kind, path } = dependency;
    const repeated = path !== null && !undrawn.has(path) && !leaves.has(path);
    const text = `${name} => ${placeOf(dependency)}${LABELS[kind]}${repeated ? " (see above)" : ""}`;
    lines.push(`${indent}${last ? "└── " : "├── "}${escapeName(text)}`);
    if (path !== null) descend(path, indent + (last ? "    " : "│   "));
  }
  return lines;
}

function placeOf({ name, path, builtIn, error = "" }: Dependency): string {
  if (path !== null) return path;
  if (builtIn) return "the linker itself";
  const [verdict] = error.split("\n");
  return verdict.startsWith(`${name}: `) ? verdict.slice(name.length + 2) : verdict;
}
