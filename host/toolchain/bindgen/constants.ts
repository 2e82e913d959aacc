import { bare, children, type Node, typesIn, unquote } from "./ast.js";
import { Inexpressible } from "./inexpressible.js";
import type { Survey } from "./survey.js";

export type Constant = number | bigint | boolean | string;

/**
 * The value of an expression as Clang computes it, in the form in which a call would return a value of its
 * type. The expression has one character for each byte.
 */
export function constantOf(expression: string, survey: Survey): Constant {
  const scalar = survey.scalarOf(expression);
  if (!scalar) return textOf(survey.typeOfText(expression));
  const { type, bits } = scalar;
  if (!type) throw new Inexpressible("a type with no counterpart, such as long double");
  if (type === "f32" || type === "f64") return new Float64Array(BigUint64Array.of(bits).buffer)[0];
  if (type === "bool") return bits !== 0n;
  const value = type.startsWith("i") ? BigInt.asIntN(64, bits) : bits;
  return type.endsWith("64") ? value : Number(value);
}

function textOf(type: Node | null): string {
  const literal = type && literalOf(type.inner?.[0]);
  if (!type || !literal) throw new Inexpressible("no constant value");
  const [item] = typesIn(bare(type).node);
  const text = /^(unsigned )?char$/.test(bare(item).node.type?.qualType ?? "") ? unquote(literal) : null;
  if (text === null) throw new Inexpressible("text that is not UTF-8");
  return text;
}

/** The string literal that an expression stands for, as Clang prints it. */
function literalOf(expression: Node | undefined): string | undefined {
  const inner = expression?.inner ?? [];
  switch (expression?.kind) {
    case "StringLiteral":
      return expression.value;
    case "ParenExpr":
      return literalOf(inner[0]);
    case "UnaryOperator":
      return expression.opcode === "__extension__" ? literalOf(inner[0]) : undefined;
    case "GenericSelectionExpr":
      return literalOf(inner.find(({ selected }) => selected)?.inner?.at(-1));
    case "ChooseExpr":
      return literalOf(
        inner[/^(0|false)$/.test(children(expression, /^ConstantExpr$/)[0]?.value ?? "") ? 2 : 1],
      );
    default:
      return undefined;
  }
}
