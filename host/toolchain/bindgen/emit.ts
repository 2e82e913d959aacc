// Writes the generated module. Text from a header appears in it only as a string, a plain key or a comment,
// and never as code.

import { escapeName, toJson } from "../../support/escape.js";
import type { Bindings, Entries } from "./collect.js";

/**
 * Matches all but the harmless doc tags. Others could instruct a compiler or a bundler, as `@type` and
 * `@__PURE__` do.
 */
const ORDER = /@(?!(param|returns?|brief|note|see|since|deprecated)\b)/g;
const WIDTH = 100;

function comment(text: string, indent = ""): string[] {
  if (!text) return [];
  const lines = text
    .split("\n")
    .map((line) => escapeName(line.replaceAll("\t", "    ").trimEnd()))
    .map((line) => line.replaceAll("*/", "*\\/").replace(ORDER, "\\@"));
  if (lines.length === 1) return [`${indent}/** ${lines[0]} */`];
  return ["/**", ...lines.map((line) => ` * ${line}`.trimEnd()), " */"].map((line) => indent + line);
}

function key(name: string): string {
  // As a plain key, `__proto__` would set the prototype instead of making a property.
  if (name === "__proto__") return `[${toJson(name)}]`;
  return /^[a-z_$][\w$]*$/i.test(name) ? name : toJson(name);
}

class Writer {
  /** The variable that holds each record that has been written. */
  readonly #variables = new Map<unknown, string>();
  /** How many variables start with each name. */
  readonly #stems = new Map<string, number>();

  constructor(private readonly typescript: boolean) {}

  #literal(value: unknown): string {
    if (typeof value === "string") return toJson(value);
    if (typeof value === "bigint") return `${value}n`;
    if (typeof value !== "object") return Object.is(value, -0) ? "-0" : `${value}`;
    if (Array.isArray(value)) return `[${value.map((item) => this.#literal(item)).join(", ")}]`;
    const pairs = () => Object.entries(value as object).map(([name, item]) => this.#pair(name, item));
    return this.#variables.get(value) ?? `{ ${pairs().join(", ")} }`;
  }

  #pair(name: string, value: unknown): string {
    return `${key(name)}: ${this.#literal(value)}`;
  }

  #property(name: string, value: unknown, text: string, indent: string): string[] {
    const line = `${indent}${this.#pair(name, value)},`;
    if (line.length <= WIDTH || typeof value !== "object" || this.#variables.has(value))
      return [...comment(text, indent), line];
    const [open, close] = Array.isArray(value) ? "[]" : "{}";
    const items = Object.entries(value as object).flatMap(([inner, item]) =>
      Array.isArray(value)
        ? `${indent}  ${this.#literal(item)},`
        : this.#property(inner, item, "", `${indent}  `),
    );
    return [...comment(text, indent), `${indent}${key(name)}: ${open}`, ...items, `${indent}${close},`];
  }

  #declare(start: string, body: string[]): string[] {
    if (this.typescript) return [`${start} = {`, ...body, "} as const;", ""];
    return [`${start} = /** @type {const} */ ({`, ...body, "});", ""];
  }

  record({ name, type, comments }: Bindings["records"][0]): string[] {
    const body = Object.entries(type).flatMap(([option, value]) => {
      if (typeof value !== "object") return `  ${this.#pair(option, value)},`;
      const members = Object.entries(value as object).flatMap(([member, inner]) =>
        this.#property(member, inner, comments.get(member) ?? "", "    "),
      );
      return [`  ${option}: {`, ...members, "  },"];
    });
    const stem = `${name.replace(/\W/g, "_")}$`;
    const earlier = this.#stems.get(stem) ?? 0;
    this.#stems.set(stem, earlier + 1);
    const variable = stem + (earlier || "");
    this.#variables.set(type, variable);
    return this.#declare(`const ${variable}`, body);
  }

  table(name: string, purpose: string, entries: Entries<unknown>): string[] {
    const body = [...entries].flatMap(([each, entry]) =>
      this.#property(each, entry.value, entry.comment, "  "),
    );
    return [...comment(purpose), ...this.#declare(`export const ${name}`, body)];
  }
}

/**
 * Finds the objects that `value` refers to. Only those records are written, since an unused variable would
 * fail a strict project's checks.
 */
function reachable(value: unknown, found = new Set<unknown>()): Set<unknown> {
  if (typeof value !== "object" || found.has(value)) return found;
  found.add(value);
  for (const item of Object.values(value as object)) reachable(item, found);
  return found;
}

export function emit(bindings: Bindings, header: string, typescript: boolean): string {
  const { signatures, types, variables, constants, records, omissions } = bindings;
  const writer = new Writer(typescript);
  const used = reachable([...signatures.values(), ...types.values(), ...variables.values()]);
  const left = omissions.map(({ kind, name, reason }) => `- ${kind} ${escapeName(name)}: ${reason}`);
  return [
    ...comment(
      `Written by \`wasm-rtld bindgen\` from ${escapeName(header)}. Running it again loses any edits.`,
    ),
    "",
    ...records.filter(({ type }) => used.has(type)).flatMap((record) => writer.record(record)),
    ...writer.table("signatures", "The functions, for `bind`.", signatures),
    ...writer.table(
      "types",
      "The structs, unions, enums and typedefs, for `read`, `write` and `sizeOf`.",
      types,
    ),
    ...writer.table(
      "variables",
      "The variables, for `read(dlsym(handle, name), variables[name])`.",
      variables,
    ),
    ...writer.table("constants", "The enumerators, and the macros that have a value.", constants),
    ...(left.length > 0 ? [...comment(["Left out:", ...left].join("\n")), ""] : []),
  ].join("\n");
}
