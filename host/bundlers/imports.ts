// Recognises the imports and `new URL` expressions by which a user's JavaScript refers to an object.

import { dirname, relative, resolve } from "node:path";
import jsTokens from "js-tokens";
import { packagePath } from "../platform/node/package.js";
import { readStart } from "../toolchain/files.js";
import { HEADER, isWasm } from "../wasm/header.js";
import type { UrlWriter } from "./project.js";

/**
 * Matches an import of an object or a source. Bundlers handle .wasm files themselves, so such an import needs
 * `?rtld` or `?prelink`. An import with any other query is left to the bundler.
 */
export const OBJECT_IMPORT = /\.(so(\.\d+)*|c|cc|cpp|cxx)$|\?(rtld|prelink|prelink-linker)$/;
export const OWN_QUERY = /\?(rtld|prelink|prelink-linker)$/;
/** Names the second script of a `?prelink` import, which the first one imports. */
export const LINKER_QUERY = "?prelink-linker";
export const fileOf = (id: string) => id.replace(OWN_QUERY, "");
export const isPrelinked = (id: string) => id.startsWith("?prelink", fileOf(id).length);

/**
 * Resolves an import of an object with the bundler's own resolver, which is given the path without its query.
 * The result has the query again. Null if `source` is another kind of import, or `resolveFile` gives no path.
 */
export async function resolveObject(
  source: string,
  resolveFile: (file: string) => Promise<string | undefined>,
): Promise<string | null> {
  if (!OBJECT_IMPORT.test(source)) return null;
  const file = fileOf(source);
  const found = await resolveFile(file);
  return found ? found + source.slice(file.length) : null;
}

const URL_OF_OBJECT =
  /\bnew\s+URL\s*\(\s*(["'`])([^"'`\n$]+\.so(?:\.\d+)*)\1\s*,\s*import\.meta\.url\s*,?\s*\)/g;

/**
 * Turns each `new URL("./x.so", import.meta.url)` into an import, which brings the object's dependencies along.
 * All other code keeps its line and column, so source maps hold. Gives null if there is none.
 */
export function importUrls(code: string, importer: string, isJavaScript = true): string | null {
  const imports: string[] = [];
  let keywords: Set<number> | null | undefined;
  const rewritten = code.replace(URL_OF_OBJECT, (whole, _quote, path: string, at: number) => {
    const file = resolve(dirname(importer), path);
    // A Node program may name a native .so file with `new URL` too, and that must be left alone.
    if (file.startsWith(packagePath("dist/")) || !isWasm(readStart(file, HEADER.length))) return whole;
    if (keywords === undefined) keywords = isJavaScript ? offsetsOfNew(code) : null;
    // Without tokens, skip only what is clearly a comment: missing real code is far worse than rewriting a
    // string.
    if (keywords ? !keywords.has(at) : isOnCommentLine(code, at)) return whole;
    const variable = `__rtld${imports.length}`;
    imports.push(`import ${variable} from ${JSON.stringify(specifierOf(file, importer))};`);
    const blank = whole.replace(/./g, " ");
    const replacement = `Object(${variable})`;
    const firstLine = blank.split(/\r?\n/)[0];
    // A line break inside the parentheses cannot end the statement.
    return `${replacement.slice(0, -1).padEnd(firstLine.length)}${blank.slice(firstLine.length)}`.replace(
      / ?$/,
      ")",
    );
  });
  return imports.length > 0 ? `${rewritten}\n${imports.join("")}\n` : null;
}

/** Where the word `new` is code, and not part of a comment or a string. Null if this is not JavaScript after all. */
function offsetsOfNew(code: string): Set<number> | null {
  const offsets = new Set<number>();
  let at = 0;
  for (const token of jsTokens(code)) {
    if ("closed" in token && !token.closed) return null;
    if (token.value === "new") offsets.add(at);
    at += token.value.length;
  }
  return offsets;
}

/** A rough test, for TypeScript and JSX, which would mislead the tokeniser. */
function isOnCommentLine(code: string, at: number): boolean {
  return /^\s*(\/\/|\/?\*(?!.*\*\/|\/))/.test(code.slice(code.lastIndexOf("\n", at) + 1, at));
}

function specifierOf(file: string, importer: string): string {
  return relative(dirname(importer), file)
    .replaceAll("\\", "/")
    .replace(/^(?!\.\.\/)/, "./");
}

/** For a bundler that ships what `new URL` names. Vite must be told not to make a data: URL of a small file. */
export function throughNewUrl(importer: string, query = ""): UrlWriter {
  return (file, variable) =>
    `const ${variable} = new URL(${JSON.stringify(specifierOf(file, importer) + query)}, import.meta.url).href${query && `.replace("${query}", "")`};`;
}
