// Clang's dump spells most types only as text, and has no sizes. So extra declarations, called questions, are added
// after the header, and a second run of Clang dumps those alone. It dumps a typedef's type as a tree. A number is asked
// for as the length of an array, which Clang prints without the tree of its expression.

import type { ScalarType } from "../../ffi/types.js";
import { BUILTINS, type Node, typesIn } from "./ast.js";
import { type Clang, QUESTION_FILE, toBytes } from "./clang.js";

/** In bytes. */
export interface Extent {
  size: number;
  align: number;
}

/** As Clang lays a struct or a union out. */
export interface RecordLayout extends Extent {
  /** Of each field, in bits. */
  offsets: number[];
}

/** The value of a constant. A floating-point one has the bits of a double. */
export interface Scalar {
  /** Null for a type with no counterpart. */
  type: ScalarType | null;
  bits: bigint;
}

const SCALARS = [...BUILTINS].filter(([name]) => name !== "bool");
/** The answer for a constant's type is an index in this list. */
const SCALAR_TYPES = [...SCALARS.map(([, type]) => type), "pointer", null] as const;
/** What `__builtin_classify_type` gives for a pointer. */
const POINTER_CLASS = 5;
/** A constant's 64 bits are asked for in three parts of this many, since no array can be 2 ** 64 long. */
const PART_BITS = 22n;
const SHIFTS = [2n * PART_BITS, PART_BITS, 0n];

const PREFIX = "__bindgen_";
const LAYOUT =
  /^Type: (.*)\n\nLayout: <ASTRecordLayout\n\s*Size:(\d+)\n[^>]*?Alignment:(\d+)\n[^>]*?FieldOffsets: \[(.*)\]>/gm;
const ERROR = new RegExp(`^${QUESTION_FILE}:(\\d+):\\d+: error: `, "gm");

/** Each question is one line of C. Its text has one character for each byte, as the header's has. */
export class Questions {
  /** The number of each question, which is that of its line, by what it asks. */
  readonly #numbers = new Map<string, number>();
  readonly #lines: string[] = [];

  constructor(private readonly header: string) {}

  /** Asks for the type of an expression, or for the tree of a type's name. */
  type(operand: string): void {
    this.#add(`type ${operand}`, (name) => `typedef __typeof__(${operand}) ${name};`);
  }

  /** Asks for the size and the alignment of a type. Clang then also dumps the layouts of the records in it. */
  extent(type: string): void {
    this.#add(`extent ${type}`, (name) => echo(name, [`_Alignof(${type})`, `sizeof(${type})`]));
  }

  /** Asks for the type and the value of a constant. */
  scalar(expression: string): void {
    this.#add(`scalar ${expression}`, (name) => {
      const [value, bits] = ["__value_", "__bits_"].map((stem) => name.replace(PREFIX, stem));
      const cases = SCALARS.map(([type], index) => `${type}: ${index}`);
      const other = `${SCALARS.length} + (__builtin_classify_type(${value}) != ${POINTER_CLASS})`;
      const whole = `(unsigned long long)_Generic(${value}, float: 0, double: 0, default: ${value})`;
      const real = `(double)_Generic(${value}, float: ${value}, double: ${value}, default: 0)`;
      const parts = SHIFTS.map((shift) => `${bits} >> ${shift} & ${2n ** PART_BITS - 1n}`);
      return [
        `static const __auto_type ${value} = (${expression});`,
        `enum : unsigned long long { ${bits} = ${whole} | __builtin_bit_cast(unsigned long long, ${real}) };`,
        echo(name, [`_Generic(${value}, ${cases}, default: ${other})`, ...parts]),
      ].join(" ");
    });
  }

  #add(key: string, line: (name: string) => string): void {
    if (this.#numbers.has(key)) return;
    this.#numbers.set(key, this.#lines.length + 1);
    this.#lines.push(line(PREFIX + (this.#lines.length + 1)));
  }

  /** A question that is not valid C is no error, and just gets no answer. */
  put(clang: Clang): Answers {
    const { stdout, stderr } = clang.answer(this.header, this.#lines, PREFIX);
    const failed = new Set(Array.from(stderr.matchAll(ERROR), ([, line]) => PREFIX + line));
    // The layouts come first, and then one JSON object for each declaration. Ids are addresses, which this run may
    // have given to other nodes than the first did, so they are changed to match none of those.
    const start = stdout.search(/^\{$/m);
    const dumps = start < 0 ? "" : stdout.slice(start).replaceAll('"id": "', '"id": "?');
    const nodes: Node[] = JSON.parse(`[${dumps.replace(/^\}\s*\{$/gm, "},{")}]`);
    const named = new Map(nodes.map((node) => [node.name, node]));
    return new Answers(layoutsIn(start < 0 ? stdout : stdout.slice(0, start)), (key) => {
      const name = PREFIX + this.#numbers.get(key);
      const node = named.get(name);
      return node && !node.isInvalid && !failed.has(name) ? node : null;
    });
  }
}

/** Declares a variable whose type spells some numbers out, each plus one: `char (*(*name)[a + 1])[b + 1]`. */
function echo(name: string, numbers: string[]): string {
  return `extern char ${numbers.reduce((inner, number) => `(*${inner})[(${number}) + 1]`, name)};`;
}

function numbersIn(echoed: Node | null): number[] | undefined {
  return echoed?.type?.qualType.match(/\d+/g)?.map((length) => Number(length) - 1);
}

function layoutsIn(dump: string): Map<string, RecordLayout[]> {
  const layouts = new Map<string, RecordLayout[]>();
  for (const [, type, size, align, offsets] of dump.matchAll(LAYOUT)) {
    const same = layouts.get(toBytes(type)) ?? [];
    same.push({
      size: Number(size) / 8,
      align: Number(align) / 8,
      offsets: offsets.match(/\d+/g)?.map(Number) ?? [],
    });
    layouts.set(toBytes(type), same);
  }
  return layouts;
}

/** Each method takes what was given to the method of `Questions` with its name. It gives null if Clang had no answer. */
export class Answers {
  constructor(
    private readonly layouts: Map<string, RecordLayout[]>,
    private readonly declaration: (key: string) => Node | null,
  ) {}

  type(operand: string): Node | null {
    const answer = this.declaration(`type ${operand}`);
    return answer && typesIn(answer)[0];
  }

  extent(type: string): Extent | null {
    const numbers = numbersIn(this.declaration(`extent ${type}`));
    return numbers ? { align: numbers[0], size: numbers[1] } : null;
  }

  scalar(expression: string): Scalar | null {
    const [index, ...parts] = numbersIn(this.declaration(`scalar ${expression}`)) ?? [];
    if (parts.length === 0) return null;
    return {
      type: SCALAR_TYPES[index],
      bits: parts.reduce((sum, part) => (sum << PART_BITS) + BigInt(part), 0n),
    };
  }

  /** The layouts of a record whose extent was asked for. There are several if an inline function has a record with the same tag. */
  layoutsOf(type: string): RecordLayout[] {
    return this.layouts.get(type) ?? [];
  }
}
