// Spells out the names that C++ and Rust compilers mangle, by the Itanium ABI. LLD does this for the name
// section unless told not to, so what is left are mostly the names of inlined functions. A name with an
// expression in it, or anything else that is not known here, stays as it is.

/** A type in two halves, since C puts a declarator inside a function or an array type. */
interface Type {
  left: string;
  right: string;
  /** The types of a parameter pack. */
  pack?: Type[];
}

interface Name {
  text: string;
  /** What follows a member function's parameters. */
  qualifiers: string;
  /**
   * Whether the result type is mangled too. It is for a template, except a constructor, destructor or
   * conversion.
   */
  hasResult: boolean;
}

const table = (entries: string) =>
  new Map(entries.split(/\s*;\s*/).map((entry) => [entry.split(" ", 1)[0], entry.replace(/\S+ /, "")]));

const BUILTINS = table(`v void; w wchar_t; b bool; c char; a signed char; h unsigned char; s short;
  t unsigned short; i int; j unsigned int; l long; m unsigned long; x long long; y unsigned long long;
  n __int128; o unsigned __int128; f float; d double; e long double; g __float128; z ...; Dn std::nullptr_t;
  Di char32_t; Ds char16_t; Du char8_t; Da auto; Dc decltype(auto)`);
const OPERATORS =
  table(`nw  new; na  new[]; dl  delete; da  delete[]; ps +; ng -; ad &; de *; co ~; pl +; mi -;
  ml *; dv /; rm %; an &; or |; eo ^; aS =; pL +=; mI -=; mL *=; dV /=; rM %=; aN &=; oR |=; eO ^=; ls <<;
  rs >>; lS <<=; rS >>=; eq ==; ne !=; lt <; gt >; le <=; ge >=; ss <=>; nt !; aa &&; oo ||; pp ++; mm --;
  cm ,; pm ->*; pt ->; cl (); ix []`);
const STANDARD = table("Sa allocator; Sb basic_string; Ss string; Si istream; So ostream; Sd iostream");
const SUFFIXES: Record<string, string> = { i: "", j: "u", l: "l", m: "ul", x: "ll", y: "ull" };
const RUST_ESCAPES = table("SP @; BP *; RF &; LT <; GT >; LP (; RP ); C ,");

/** A limit on a type's length, since back-references let a short mangled name expand to an enormous one. */
const LONGEST = 1 << 16;

const plain = (left: string): Type => ({ left, right: "" });
const spell = ({ left, right, pack }: Type): string => (pack ? list(pack) : left + right);
const list = (types: Type[]) => types.map(spell).filter(Boolean).join(", ");

class Parser {
  #at = 0;
  readonly #seen: Type[] = [];
  #templateArguments: Type[] = [];

  constructor(private readonly text: string) {}

  /** Takes what a pattern matches here, if anything. */
  #take(pattern: RegExp): string | undefined {
    const found = this.#peek(pattern);
    this.#at += found?.length ?? 0;
    return found;
  }

  #peek(pattern: RegExp): string | undefined {
    const sticky = new RegExp(pattern, "y");
    sticky.lastIndex = this.#at;
    return sticky.exec(this.text)?.[0];
  }

  #lookUp(entries: Map<string, string>): string | undefined {
    const key = [1, 2]
      .map((size) => this.text.slice(this.#at, this.#at + size))
      .find((each) => entries.has(each));
    this.#at += key?.length ?? 0;
    return key && entries.get(key);
  }

  #remember(type: Type): Type {
    need(spell(type).length < LONGEST || undefined);
    this.#seen.push(type);
    return type;
  }

  whole(): string {
    const text = this.#encoding();
    const suffix = need(this.#take(/(\..*)?$/));
    return suffix ? `${text} (${suffix})` : text;
  }

  #encoding(): string {
    const thunk = this.#take(/Thn?\d+_|Tvn?\d+_n?\d+_/);
    if (thunk) return `${thunk[1] === "h" ? "non-virtual" : "virtual"} thunk to ${this.#encoding()}`;
    const { text, qualifiers, hasResult } = this.#name(true);
    if (this.#peek(/$|[E.]/) !== undefined) return text;
    const result = hasResult ? this.#type() : null;
    const start = result ? result.left + (result.right ? "" : " ") : "";
    return `${start}${text}(${this.#parameters()})${result?.right ?? ""}${qualifiers}`;
  }

  #parameters(): string {
    const types: Type[] = [];
    if (!this.#take(/v/)) while (this.#peek(/$|\.|[RO]?E/) === undefined) types.push(this.#type());
    return list(types);
  }

  #qualifiers(): string {
    const letters = [...need(this.#take(/r?V?K?/))].reverse();
    return letters.map((letter) => ({ K: " const", V: " volatile", r: " restrict" })[letter]).join("");
  }

  #referenceQualifier(): string {
    return this.#take(/R/) ? " &" : this.#take(/O/) ? " &&" : "";
  }

  /** `isFunction` is set for the name whose template arguments `T_` refers to. */
  #name(isFunction = false): Name {
    if (this.#take(/Z/)) {
      const outer = this.#encoding();
      need(this.#take(/E/));
      const inner = this.#name(isFunction);
      this.#take(/_\d|__\d+_/);
      return { ...inner, text: `${outer}::${inner.text}` };
    }
    const nested = this.#take(/N/);
    const name = { text: "", qualifiers: "", hasResult: false };
    if (nested) name.qualifiers = this.#qualifiers() + this.#referenceQualifier();
    let special = false;
    for (let more = true; more; ) {
      const known = this.#peek(/S[^t]/);
      name.hasResult = false;
      const isTemplate = this.#peek(/I/) !== undefined;
      if (isTemplate) {
        name.text += this.#arguments(isFunction);
        name.hasResult = !special;
      } else if (known) name.text = spell(this.#substitution());
      else if (this.#peek(/T[\d_]/)) name.text = spell(this.#templateParameter());
      else {
        const scope = this.#take(/St/) ? "std" : name.text;
        special = this.#peek(/[CD]\d|cv/) !== undefined;
        name.text = (scope && `${scope}::`) + this.#component(scope);
      }
      // `M` follows the name of a data member whose initialiser contains a lambda.
      if (nested) this.#take(/M/);
      more = nested ? !this.#take(/E/) : !isTemplate && this.#peek(/I/) !== undefined;
      if (more && !known) this.#remember(plain(name.text));
    }
    return name;
  }

  #component(scope: string): string {
    this.#take(/L/);
    let text = this.#untagged(scope);
    while (this.#take(/B/)) text += `[abi:${this.#identifier()}]`;
    return text;
  }

  #untagged(scope: string): string {
    if (this.#peek(/\d/)) return this.#identifier().replace(/^_GLOBAL__N.*/, "(anonymous namespace)");
    const structor = this.#take(/[CD]\d/);
    if (structor) return (structor[0] === "D" ? "~" : "") + lastComponent(scope);
    if (this.#take(/cv/)) return `operator ${spell(this.#type())}`;
    if (this.#take(/Ut/)) return `'unnamed${need(this.#take(/\d*_/)).slice(0, -1)}'`;
    if (!this.#take(/Ul/)) return `operator${need(this.#lookUp(OPERATORS))}`;
    // A generic lambda's `auto` is spelled as a template parameter, which is not the function's.
    const outer = this.#templateArguments;
    this.#templateArguments = [];
    const parameters = this.#parameters();
    this.#templateArguments = outer;
    return `'lambda${need(this.#take(/E\d*_/)).slice(1, -1)}'(${parameters})`;
  }

  #identifier(): string {
    const size = Number(need(this.#take(/\d+/)));
    this.#at += size;
    need(this.#at <= this.text.length || undefined);
    return this.text.slice(this.#at - size, this.#at);
  }

  #substitution(): Type {
    const standard = this.#lookUp(STANDARD);
    if (standard) return plain(`std::${standard}`);
    const digits = need(this.#take(/S[\dA-Z]*_/)).slice(1, -1);
    return need(this.#seen[digits ? Number.parseInt(digits, 36) + 1 : 0]);
  }

  #templateParameter(): Type {
    const digits = need(this.#take(/T\d*_/)).slice(1, -1);
    return need(this.#templateArguments[digits ? Number(digits) + 1 : 0]);
  }

  #arguments(ofFunction = false): string {
    need(this.#take(/I/));
    const types = this.#argumentList();
    if (ofFunction) this.#templateArguments = types;
    return `<${list(types)}>`;
  }

  #argumentList(): Type[] {
    const types: Type[] = [];
    while (!this.#take(/E/)) {
      if (this.#take(/J/)) types.push({ ...plain(""), pack: this.#argumentList() });
      else types.push(this.#take(/L/) ? plain(this.#literal()) : this.#type());
    }
    return types;
  }

  #literal(): string {
    const suffix = SUFFIXES[this.text[this.#at]];
    const type = spell(this.#type());
    const value = need(this.#take(/n?\d+E/))
      .slice(0, -1)
      .replace("n", "-");
    if (type === "bool") return `${value !== "0"}`;
    return suffix === undefined ? `(${type})${value}` : value + suffix;
  }

  #type(): Type {
    const builtin = this.#lookUp(BUILTINS);
    if (builtin) return plain(builtin);
    if (!this.#peek(/S[^t]/)) return this.#remember(this.#newType());
    const known = this.#substitution();
    return this.#peek(/I/) ? this.#remember(plain(spell(known) + this.#arguments())) : known;
  }

  #newType(): Type {
    if (this.#peek(/r?V?K?(Do)?F/)) return this.#functionType();
    const qualifiers = this.#qualifiers();
    if (qualifiers) return each(this.#type(), ({ left, right }) => ({ left: left + qualifiers, right }));
    const pointer = this.#take(/[PRO]/);
    if (pointer) return each(this.#type(), (type) => pointTo(type, { P: "*", R: "&" }[pointer] ?? "&&"));
    if (this.#take(/Dp/)) return { ...plain(""), pack: need(this.#type().pack) };
    if (this.#take(/M/)) {
      const [owner, member] = [spell(this.#type()), this.#type()];
      return pointTo(member, `${member.right ? "" : " "}${owner}::*`);
    }
    const length = this.#take(/A\d*_/)?.slice(1, -1);
    if (length !== undefined) {
      const { left, right } = this.#type();
      return { left, right: ` [${length}]${right.replace(/^ /, "")}` };
    }
    if (!this.#peek(/T/)) return plain(need(this.#peek(/[\dNZS]/)) && this.#name().text);
    const parameter = this.#templateParameter();
    return this.#peek(/I/) ? plain(spell(this.#remember(parameter)) + this.#arguments()) : parameter;
  }

  #functionType(): Type {
    const qualifiers = this.#qualifiers();
    const exceptions = this.#take(/Do/) ? " noexcept" : "";
    this.#take(/FY?/);
    const [{ left, right }, parameters, reference] = [
      this.#type(),
      this.#parameters(),
      this.#referenceQualifier(),
    ];
    need(this.#take(/E/));
    return {
      left: right ? left : `${left} `,
      right: `(${parameters})${right}${qualifiers}${reference}${exceptions}`,
    };
  }
}

function need<T>(value: T | undefined): T {
  if (value === undefined) throw new RangeError("not a name that can be demangled");
  return value;
}

function each(type: Type, change: (type: Type) => Type): Type {
  return type.pack ? { ...type, pack: type.pack.map(change) } : change(type);
}

function pointTo({ left, right }: Type, sign: string): Type {
  // A reference to a reference is one reference.
  if (sign[0] === "&" && left.endsWith("&"))
    return { left: sign === "&" ? left.replace(/&&$/, "&") : left, right };
  if (!right || right.startsWith(")")) return { left: left + sign, right };
  return { left: `${left}${right[0] === " " ? " " : ""}(${sign}`, right: `)${right}` };
}

/** The class's own name, without its scope, tags and template arguments. */
function lastComponent(scope: string): string {
  let end = scope.length;
  for (let depth = 0; end > 0 && (depth > 0 || scope[end - 1] === ">"); end--)
    depth += scope[end - 1] === ">" ? 1 : scope[end - 1] === "<" ? -1 : 0;
  return scope.slice(0, end).replace(/^.*::|\[abi:.*/g, "");
}

/** Rust's older scheme is C++'s with escapes, and a hash for the last part. */
function withoutRustEscapes(name: string): string {
  const path = /^(.*)::h[\da-f]{16}( \(\..*\))?$/.exec(name)?.[1];
  if (!path) return name;
  const unescaped = (whole: string, code: string) =>
    /^u[\da-f]{2,5}$/.test(code)
      ? String.fromCodePoint(Number.parseInt(code.slice(1), 16))
      : (RUST_ESCAPES.get(code) ?? whole);
  return path
    .replace(/(^|::)_\$/g, "$1$")
    .replaceAll("..", "::")
    .replace(/\$(\w+)\$/g, unescaped);
}

export function demangle(name: string): string {
  try {
    return withoutRustEscapes(name.startsWith("_Z") ? new Parser(name.slice(2)).whole() : name);
  } catch {
    return name;
  }
}
