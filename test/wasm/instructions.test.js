// The instructions that no published object of ours has yet.

import { expect, test } from "vitest";
import loadWabt from "wabt";
import { SectionId } from "../../host/wasm/codes.js";
import { join, section, vector } from "../../host/wasm/encode.js";
import { WasmFile } from "../../host/wasm/file.js";
import { HEADER } from "../../host/wasm/header.js";
import { Decoder, instruction } from "../../host/wasm/instructions.js";

const wabt = await loadWabt();
const FEATURES = Object.fromEntries(Object.keys(wabt.FEATURES).map((key) => [key, true]));

/** Checks that the bytes are one whole instruction, which is encoded as it was. Gives its operands. */
function operandsOf(bytes) {
  const decoder = new Decoder(Uint8Array.from(bytes));
  const op = decoder.next();
  expect(decoder.more).toBe(false);
  expect([...join(instruction(op, decoder.operands))]).toEqual([...bytes]);
  return decoder.operands;
}

function assembled(text) {
  const wat = `(module (memory 1) (memory 1) (table 1 funcref) (table 1 funcref) (tag) (type (func))
    (data "") (elem func 0) (func ${text}))`;
  const file = new WasmFile(wabt.parseWat("a.wat", wat, FEATURES).toBinary({}).buffer);
  // The body's own `end` is left off, and that of a block.
  return file.bytes.subarray(
    file.code(file.bodies[0]).at,
    file.bodies[0].end - (text.endsWith("end") ? 2 : 1),
  );
}

test.each([
  ["i32.const -2147483648", [-(2 ** 31)]],
  ["i64.const -9223372036854775807", [1, -(2 ** 31)]],
  ["i64.const 4294967295", [2 ** 32 - 1, 0]],
  ["br_table 0 0 0", [2, 0, 0, 0]],
  ["select (result f64)", [1, -4]],
  ["return_call 0", [0]],
  ["return_call_indirect 1 (type 0)", [0, 1]],
  ["try (result i32) end", [-1]],
  ["rethrow 0", [0]],
  ["try_table (catch 0 0) (catch_all_ref 0) end", [-64, 2, 0, 0, 0, 3, 0]],
  ["throw_ref", []],
  ["ref.null extern", [-17]],
  ["i32.load 1 offset=300", [66, 1, 300]],
  ["memory.grow 1", [1]],
  ["memory.copy 1 0", [1, 0]],
  ["memory.init 1 0", [0, 1]],
  ["table.copy 0 1", [0, 1]],
  ["table.fill 1", [1]],
  ["i64.trunc_sat_f64_u", []],
  ["v128.const i64x2 1 2", [1, 0, 0, 0, 0, 0, 0, 0, 2, 0, 0, 0, 0, 0, 0, 0]],
  ["f64x2.replace_lane 1", [1]],
  ["v128.store16_lane offset=8 7", [1, 8, 7]],
  ["v128.load64_zero", [3, 0]],
  ["f64x2.convert_low_i32x4_u", []],
  ["f32x4.relaxed_madd", []],
  ["memory.atomic.wait64", [3, 0]],
  ["atomic.fence", [0]],
  ["i64.atomic.rmw32.cmpxchg_u offset=4", [2, 4]],
])("%s is read and written as wabt writes it", (text, operands) => {
  expect(operandsOf(assembled(text))).toEqual(operands);
});

// wabt cannot assemble these, so their bytes follow the specification.
test.each([
  ["block (result (ref null 3))", [0x02, 0x63, 3], [-29, 3]],
  ["call_ref 200", [0x14, 0xc8, 1], [200]],
  ["br_on_non_null 1", [0xd6, 1], [1]],
  ["ref.eq", [0xd3], []],
  ["struct.new 1", [0xfb, 0, 1], [1]],
  ["struct.set 1 2", [0xfb, 5, 1, 2], [1, 2]],
  ["array.new_fixed 1 9", [0xfb, 8, 1, 9], [1, 9]],
  ["array.len", [0xfb, 15], []],
  ["array.copy 1 2", [0xfb, 17, 1, 2], [1, 2]],
  ["ref.cast (ref null i31)", [0xfb, 23, 0x6c], [-20]],
  ["br_on_cast 0 anyref (ref 64)", [0xfb, 24, 1, 0, 0x6e, 0xc0, 0], [1, 0, -18, 64]],
  ["i31.get_u", [0xfb, 30], []],
])("%s is read and written", (_, bytes, operands) => {
  expect(operandsOf(bytes)).toEqual(operands);
});

test("the types of a recursive group each have an index", () => {
  const group = [0x4e, 2, [0x50, 0, 0x5f, 1, 0x63, 1, 1], [0x4f, 1, 0, 0x5e, 0x78, 0]];
  const types = vector([group, [0x60, 2, 0x64, 0, 0x63, 0x70, 1, 0x7c]]);
  const file = new WasmFile(join(HEADER, section(SectionId.Type, types)));
  expect(file.types.map(({ signature }) => signature)).toEqual([null, null, "?r>d"]);
});

test.each([
  [[0xe0, 0], "UNSUPPORTED", "0xe0, of the proposal for stack switching"],
  [[0xfc, 19], "UNSUPPORTED", "0xfc 0x13, of the proposal for wide arithmetic"],
  [[0x27], "UNSUPPORTED", "0x27, which is not in Wasm 3.0"],
  [[0x0e, 0xff, 0xff, 0xff, 0xff, 0x0f], "BAD_OBJECT", "truncated"],
  [[0x42, ...Array(11).fill(0x80), 0], "BAD_OBJECT", "corrupt"],
])("the bytes %j are refused", (bytes, code, words) => {
  expect(() => new Decoder(Uint8Array.from(bytes)).next()).toThrow(
    expect.objectContaining({ code, message: expect.stringContaining(words) }),
  );
});
