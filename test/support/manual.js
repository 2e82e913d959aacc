// The manual's pages, and the examples in them.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { ROOT, shell } from "./package.js";

export const PAGES = [
  "README.md",
  ...readdirSync(join(ROOT, "docs"))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];

/** Its example needs a published application, so test-outside/attach runs it. */
export const GUIDE_TO_EXTENSIONS = "docs/guide-extensions.md";

/** Pages at the root that are not part of the manual. */
export const OTHER_PAGES = ["CHANGELOG.md", "CONTRIBUTING.md", "SECURITY.md"];

export const readPage = (page) => readFileSync(join(ROOT, page), "utf8");

/** A block that starts with a file's name in a comment is that file. */
export function writeFilesOf(page, project) {
  for (const [, name, source] of readPage(page).matchAll(
    /^```\w+\n(?:\/\/|<!--) (\S+)(?: -->)?\n(.*?)^```/gms,
  )) {
    mkdirSync(dirname(join(project, name)), { recursive: true });
    writeFileSync(join(project, name), source);
  }
}

/** The commands of a page's console blocks and what they print, or null if it has none. */
export function exampleOf(page) {
  const blocks = [...readPage(page).matchAll(/^```console\n(.*?)\n```/gms)];
  if (blocks.length === 0) return null;
  const lines = blocks.flatMap(([, text]) => text.split("\n"));
  const isCommand = (line) => line.startsWith("$ ");
  return {
    commands: lines.filter(isCommand).map((line) => line.slice(2)),
    output: lines.flatMap((line) => (isCommand(line) ? [] : `${line}\n`)).join(""),
  };
}

/** Follows a page's example in a project, and gives what was printed. */
export function runExample(page, project) {
  writeFilesOf(page, project);
  return shell(exampleOf(page).commands.join(" && "), project);
}
