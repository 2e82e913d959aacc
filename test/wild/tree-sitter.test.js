import { readdirSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { Language, Parser } from "web-tree-sitter";
import { failure, handedOut } from "../support/process.js";
import { installed, startTreeSitter } from "../support/tree-sitter.js";

const read = (name) => readFileSync(installed(name), "utf8");
const old = (name) => installed(`tree-sitter-wasms/out/tree-sitter-${name}.wasm`);

test.each([
  ["json", "tree-sitter-javascript/src/node-types.json"],
  ["javascript", "web-tree-sitter/web-tree-sitter.js"],
])("the published %s grammar gives the tree that web-tree-sitter gives", async (name, file) => {
  const grammar = installed(`tree-sitter-${name}/tree-sitter-${name}.wasm`);
  await Parser.init();
  const theirs = new Parser().setLanguage(await Language.load(grammar)).parse(read(file)).rootNode;
  expect(theirs.hasError).toBe(false);
  expect(theirs.descendantCount).toBeGreaterThan(10_000);

  const ours = await startTreeSitter();
  expect(ours.parse(await ours.open(grammar, name), read(file))).toBe(theirs.toString());
});

test("the Python grammar, which has the old dylink section, parses with its own scanner", async () => {
  const sections = (name) => WebAssembly.Module.customSections(module, name).length;
  const module = new WebAssembly.Module(readFileSync(old("python")));
  expect([sections("dylink"), sections("dylink.0")]).toEqual([1, 0]);

  const ts = await startTreeSitter();
  const python = await ts.open(old("python"), "python");
  expect(ts.parse(python, 'def greet(name):\n    return f"héllo {name}"\n')).toBe(
    "(module (function_definition name: (identifier) parameters: (parameters (identifier)) body: (block " +
      "(return_statement (string (string_start) (string_content) (interpolation expression: (identifier)) " +
      "(string_end))))))",
  );
  const tree = ts.parse(python, read("tree-sitter-json/binding.gyp"));
  expect(tree).toMatch(/^\(module \(expression_statement \(dictionary \(pair/);
  expect(tree).not.toMatch(/ERROR|MISSING/);
});

describe("the grammars of tree-sitter-wasms", () => {
  const C = "int f(void) { return 1; }";
  const SOURCES = {
    c: C,
    c_sharp: "class A { int F() => 1; }",
    cpp: 'auto s = R"x(raw)x";',
    css: "a:hover { color: red }",
    dart: "void main() { print('hi'); }",
    elisp: "(defun f (x) x)",
    elixir: 'def f(x), do: "#{x}"',
    embedded_template: "a <%= b %>",
    go: "package p\nfunc f() {}\n",
    html: "<ul><li>a<li>b</ul>",
    java: "class A { int x = 1; }",
    javascript: "let a = `x`\nf(a)",
    json: '{"a": [1]}',
    kotlin: 'fun f() = "x"\n',
    lua: "local s = [[x]]",
    objc: "@interface A : B\n@end",
    ocaml: 'let s = "x" (* c *)',
    php: "<?php echo <<<A\nx\nA;\n",
    python: "if a:\n  b\n",
    rescript: "let f = x => x\n",
    ruby: "puts <<A\nx\nA\n",
    rust: 'fn f() { r#"x"#; }',
    scala: 'object A { val s = "x" }',
    solidity: "contract A { uint x; }",
    swift: "let a = 1\n",
    systemrdl: "addrmap a { };",
    tlaplus: "---- MODULE A ----\nB == 1\n====",
    toml: 'a = """x"""\n',
    tsx: "let a = <b />;",
    typescript: "let a: number = 1",
    vue: "<template><p>a</p></template>",
    zig: "const a = 1;",
  };
  const CXX = ["_Znwm", "_ZdlPv", "_ZNKSt3__220__vector_base_commonILb1EE20__throw_length_errorEv"];
  /** What they import that this runtime no longer exports. */
  const MISSING = { bash: ["isalpha"], elm: CXX, yaml: CXX };

  test("are all accounted for here", () => {
    const names = readdirSync(installed("tree-sitter-wasms/out")).map((file) => file.slice(12, -5));
    expect(names.sort()).toEqual([...Object.keys({ ...SOURCES, ...MISSING }), "ql"].sort());
  });

  test("open, parse and close in one process, which is then as it was", async () => {
    const ts = await startTreeSitter();
    const before = handedOut(ts.linker);
    for (const [name, source] of Object.entries(SOURCES)) {
      const grammar = await ts.open(old(name), name);
      const tree = ts.parse(grammar, source);
      expect(tree, name).toMatch(/^\(\w+ .*\(\w+/);
      expect(tree, name).not.toMatch(/ERROR|MISSING/);
      ts.linker.dlclose(grammar.handle);
    }
    expect(handedOut(ts.linker)).toEqual(before);
  });

  test.each(Object.entries(MISSING))(
    "%s is refused with the symbols that it lacks",
    async (name, symbols) => {
      const error = await failure((await startTreeSitter()).open(old(name), name));
      expect(error.code).toBe("UNRESOLVED");
      expect(error.message.match(/(?<=undefined symbol )\w+/g)).toEqual(symbols);
    },
  );

  test("bash parses once libc.so is preloaded, as its error advises", async () => {
    const ts = await startTreeSitter({ preload: ["libc.so"] });
    const tree = ts.parse(await ts.open(old("bash"), "bash"), "cat <<A\n$x\nA\n");
    expect(tree).toMatch(/\(heredoc_body \(simple_expansion \(variable_name\)\)/);
  });

  test("with libc++.so preloaded, yaml parses, and elm opens but is too old to parse with", async () => {
    const ts = await startTreeSitter({ preload: ["libc++.so"] });
    expect(ts.parse(await ts.open(old("yaml"), "yaml"), "a:\n  - b\n")).toMatch(/\(block_sequence_item /);
    const elm = await ts.open(old("elm"), "elm");
    expect(new DataView(ts.linker.memory.buffer).getUint32(elm.language, true)).toBe(12);
  });

  test("yaml parses once the host supplies new and delete", async () => {
    const env = { _Znwm: (size) => ts.linker.malloc(size), _ZdlPv: (block) => ts.linker.free(block) };
    const ts = await startTreeSitter({ imports: { env: { ...env, [CXX[2]]: expect.unreachable } } });
    expect(ts.parse(await ts.open(old("yaml"), "yaml"), "a:\n  - b\n")).toMatch(/\(block_sequence_item /);
  });

  test("ql opens, but is older than any ABI that the runtime parses with", async () => {
    const ts = await startTreeSitter();
    const ql = await ts.open(old("ql"), "ql");
    expect(new DataView(ts.linker.memory.buffer).getUint32(ql.language, true)).toBe(10);
    expect(() => ts.parse(ql, "select 1")).toThrow("the runtime refuses the grammar");
  });
});
