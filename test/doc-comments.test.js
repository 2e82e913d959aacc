// An editor shows a doc comment for everything that the package exports, and for every member that those lead to.
import { readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { parseSync } from "rolldown/utils";
import { expect, test } from "vitest";
import { ROOT } from "./support/package.js";
import { workspace } from "./support/toolchain.js";

const ws = workspace();

const nameOf = (node) => (node.id ?? node.declarations?.[0].id)?.name;

/** An error's `name` has the comment of `Error`'s. */
const needsComment = ({ type, kind, key }) =>
  kind !== "constructor" &&
  key?.type !== "PrivateIdentifier" &&
  !(type === "PropertyDefinition" && key.name === "name");

/** The names of the types that a piece of syntax mentions. */
function typesIn(node) {
  if (typeof node !== "object" || node === null) return [];
  const name = node.type === "TSInterfaceHeritage" ? node.expression.name : node.typeName?.name;
  return [name ?? [], ...Object.values(node).map(typesIn)].flat();
}

/** The exports and members that a declaration file leads to, and that have no comment or only an `@example`. */
function unexplained(entry) {
  const found = [];
  const seen = new Set();

  /** `wanted` is a name, or "*" for every export. `isExported` says that users can import it by name. */
  function visit(file, wanted, isExported) {
    const key = `${file} ${wanted} ${isExported}`;
    if (seen.has(key)) return;
    seen.add(key);
    const source = readFileSync(file, "utf8");
    const { program, comments } = parseSync(file, source);
    const check = (node, name) => {
      const comment = comments.findLast(({ end }) => end <= node.start);
      const isAttached = comment && source.slice(comment.end, node.start).trim() === "";
      if (!isAttached || !/^\*[\s*]*[^\s*@]/.test(comment.value))
        found.push(`${relative(ROOT, file)}: ${name}`);
    };

    for (const statement of program.body) {
      const from = statement.source?.value;
      if (from?.startsWith(".")) {
        const target = join(dirname(file), from.replace(/\.js$/, ".d.ts"));
        if (statement.type === "ExportAllDeclaration") visit(target, wanted, isExported);
        for (const { local, imported, exported } of statement.specifiers ?? []) {
          if (exported && [exported.name, "*"].includes(wanted)) visit(target, local.name, isExported);
          if (imported && local.name === wanted) visit(target, imported.name, isExported);
        }
      }
      const { declaration } = statement;
      if (!declaration && nameOf(statement) !== wanted) continue;
      const name =
        statement.type === "ExportDefaultDeclaration" ? "default" : nameOf(declaration ?? statement);
      if (![name, "*"].includes(wanted)) continue;
      if (isExported) check(statement, name);
      // A declaration that its own file does not export is only a step in computing a type.
      for (const member of declaration?.body?.body ?? [])
        if (needsComment(member)) check(member, `${name}.${member.key?.name ?? member.key?.property?.name}`);
      for (const type of typesIn(statement)) visit(file, type, false);
    }
  }

  visit(entry, "*", true);
  return [...new Set(found)];
}

const { exports } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
const entries = Object.entries(exports).flatMap(([name, { types, default: script }]) =>
  // A pattern names what only the build plugin's own scripts import.
  script && !name.includes("*") ? [[name, types ?? script.replace(/\.js$/, ".d.ts")]] : [],
);

test.each(entries)("everything in the entry %s has a doc comment that explains it", (_, types) => {
  expect(unexplained(join(ROOT, types))).toEqual([]);
});

test("the check finds a bare export, an inherited member, and a comment that is only an example", () => {
  ws.write("base.d.ts", "export interface Base {\n/** @example run(); */\nrun(): void;\n}");
  ws.write(
    "entry.d.ts",
    `import type { Base } from "./base.js";
    /** Explained. */
    export interface Thing extends Base {
      /** Explained. */
      size: number;
    }
    export declare const BARE = 1;`,
  );
  expect(unexplained(ws.path("entry.d.ts")).map((line) => line.split(": ")[1])).toEqual(["Base.run", "BARE"]);
});
