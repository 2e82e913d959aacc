// Writes the generated module. Text from a header appears in it only as a string, a plain key or a comment,
// and never as code.

import { escapeName, toJson } from "../terminal.js";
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
  /** The variable that holds each struct that has been written. */
  readonly #variables = new Map<unknown, string>();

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

  struct({ name, type, comments }: Bindings["structs"][0]): string[] {
    const fields = Object.entries((type as { struct: object }).struct).flatMap(([field, value], index) =>
      this.#property(field, value, comments[index], "    "),
    );
    const taken = new Set(this.#variables.values());
    let variable = `${name.replace(/\W/g, "_")}$`;
    while (taken.has(variable)) variable += "$";
    this.#variables.set(type, variable);
    return this.#declare(`const ${variable}`, ["  struct: {", ...fields, "  },"]);
  }

  table(name: string, purpose: string, entries: Entries<unknown>): string[] {
    const body = [...entries].flatMap(([each, entry]) =>
      this.#property(each, entry.value, entry.comment, "  "),
    );
    return [...comment(purpose), ...this.#declare(`export const ${name}`, body)];
  }
}

/**
 * Finds the objects that `value` refers to. Only those structs are written, since an unused variable would
 * fail a strict project's checks.
 */
function reachable(value: unknown, found = new Set<unknown>()): Set<unknown> {
  if (typeof value !== "object" || found.has(value)) return found;
  found.add(value);
  for (const item of Object.values(value as object)) reachable(item, found);
  return found;
}

export function emit(bindings: Bindings, header: string, typescript: boolean): string {
  const { signatures, types, constants, structs, omissions } = bindings;
  const writer = new Writer(typescript);
  const used = reachable([...signatures.values(), ...types.values()]);
  const left = omissions.map(({ kind, name, reason }) => `- ${kind} ${escapeName(name)}: ${reason}`);
  return [
    ...comment(
      `Written by \`wasm-rtld bindgen\` from ${escapeName(header)}. Running it again loses any edits.`,
    ),
    "",
    ...structs.filter(({ type }) => used.has(type)).flatMap((struct) => writer.struct(struct)),
    ...writer.table("signatures", "The functions, for `bind`.", signatures),
    ...writer.table("types", "The structs, enums and typedefs, for `read`, `write` and `sizeOf`.", types),
    ...writer.table("constants", "The enumerators, and the macros that have a value.", constants),
    ...(left.length > 0 ? [...comment(["Left out:", ...left].join("\n")), ""] : []),
  ].join("\n");
}
