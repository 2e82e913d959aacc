// Drives the published web-tree-sitter.wasm as a program, with none of the JavaScript that comes with it.
import { fileURLToPath } from "node:url";
import { createLinker } from "wasm-rtld";

/** The path of a file in an installed package. */
export const installed = (name) => fileURLToPath(new URL(`../../node_modules/${name}`, import.meta.url));

const RUNTIME = installed("web-tree-sitter/web-tree-sitter.wasm");

/** How many UTF-16 units are handed over at a time. The runtime's buffer holds 5,120. */
const CHUNK = 4096;

const signature = (result, ...parameters) => ({ parameters, result });
const API = {
  ts_init: signature("pointer"),
  ts_parser_new_wasm: signature("void"),
  ts_parser_set_language: signature("bool", "pointer", "pointer"),
  ts_parser_parse_wasm: signature("pointer", "pointer", "pointer", "pointer", "pointer", "u32"),
  ts_tree_root_node_wasm: signature("void", "pointer"),
  ts_node_to_string_wasm: signature("pointer", "pointer"),
  ts_tree_delete: signature("void", "pointer"),
};

/** Starts the runtime. `options` are those of `createLinker`. */
export async function startTreeSitter(options = {}) {
  let source = "";
  function tree_sitter_parse_callback(buffer, index, _row, _column, lengthAddress) {
    const chunk = source.slice(index, index + CHUNK);
    Buffer.from(linker.memory.buffer).write(chunk, buffer, "utf16le");
    new DataView(linker.memory.buffer).setUint32(lengthAddress, chunk.length, true);
  }
  const env = { tree_sitter_parse_callback, tree_sitter_progress_callback: () => 0, ...options.imports?.env };
  const linker = await createLinker({ program: RUNTIME, ...options, imports: { env } });
  const api = linker.bind(await linker.dlopen(null), API);

  // Results that do not fit in one value come back through this buffer.
  const transfer = api.ts_init();
  api.ts_parser_new_wasm();
  const [parser, input] = new Uint32Array(linker.memory.buffer, transfer, 2);

  return {
    linker,
    /** Opens a grammar, and gives its handle and the address of its `TSLanguage`. */
    async open(location, name, mode) {
      const handle = await linker.dlopen(location, mode);
      return { handle, language: linker.dlsym(handle, `tree_sitter_${name}`, signature("pointer"))() };
    },
    /** The syntax tree as an S-expression. */
    parse({ language }, text) {
      if (!api.ts_parser_set_language(parser, language)) throw new Error("the runtime refuses the grammar");
      source = text;
      const tree = api.ts_parser_parse_wasm(parser, input, 0, 0, 0);
      api.ts_tree_root_node_wasm(tree);
      const address = api.ts_node_to_string_wasm(tree);
      const expression = linker.readString(address);
      linker.free(address);
      api.ts_tree_delete(tree);
      // The parser keeps the grammar's scanner, which must not outlive a dlclose.
      api.ts_parser_set_language(parser, 0);
      return expression;
    },
  };
}
