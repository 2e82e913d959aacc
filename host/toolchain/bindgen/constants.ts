import { bare, find, typesIn, unquote } from "./ast.js";
import type { Survey } from "./survey.js";
import { Inexpressible, type Translator } from "./translate.js";

export type Constant = number | bigint | boolean | string;

/**
 * The value of an expression as Clang computes it, in the form in which a call would return a value of its
 * type.
 */
export function constantOf(expression: string, survey: Survey, translator: Translator): Constant {
  const type = survey.typeOf(expression);
  const bits = survey.bitsOf(expression);
  const double = survey.bitsOf(`__builtin_bit_cast(unsigned long long, (double)(${expression}))`);
  const unknown = new Inexpressible("no constant value");
  if (!type) throw unknown;
  const { node } = bare(type);
  if (node.kind === "ConstantArrayType") {
    const literal = find(type, "StringLiteral")?.value;
    if (!literal) throw unknown;
    const text = translator.value(typesIn(node)[0]).toString().endsWith("8") ? unquote(literal) : null;
    if (text === null) throw new Inexpressible("text that is not UTF-8");
    return text;
  }
  if (bits === null && double === null) throw unknown;
  const scalar = translator.value(type);
  if (scalar === "f32" || scalar === "f64") {
    if (double === null) throw unknown;
    return new Float64Array(BigUint64Array.of(double).buffer)[0];
  }
  if (bits === null || typeof scalar !== "string") throw unknown;
  if (scalar === "bool") return bits !== 0n;
  const value = scalar.startsWith("i") ? BigInt.asIntN(64, bits) : bits;
  return scalar.endsWith("64") ? value : Number(value);
}
