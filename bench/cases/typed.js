// Typed calls and views, beside the code that one would write for the raw exports and memory.
import { createLinker, sizeOf } from "wasm-rtld";
import { repeatedly } from "../timing.js";

const BODY = { struct: { id: "i32", weight: "f32", x: "f64", y: "f64" } };
const SIGNATURES = {
  length: { parameters: ["string"], result: "i32" },
  step: { parameters: [BODY], result: BODY },
};
const TEXT = "a line of text, such as a name or a key";

/** It takes memory from libc, keeps its views until the memory grows, and checks nothing. */
function byHand(linker, handle) {
  const [malloc, free, length, step] = ["malloc", "free", "length", "step"].map((name) =>
    linker.table.get(linker.dlsym(handle, name)),
  );
  const encoder = new TextEncoder();
  let bytes = new Uint8Array();
  let view;
  const allocate = (size) => {
    const address = malloc(size);
    if (bytes.length === 0) {
      bytes = new Uint8Array(linker.memory.buffer);
      view = new DataView(bytes.buffer);
    }
    return address;
  };
  return {
    length(text) {
      const address = allocate(3 * text.length + 1);
      try {
        const { written } = encoder.encodeInto(text, bytes.subarray(address, address + 3 * text.length));
        bytes[address + written] = 0;
        return length(address);
      } finally {
        free(address);
      }
    },
    step({ id, weight, x, y }) {
      const at = allocate(48);
      try {
        view.setInt32(at, id, true);
        view.setFloat32(at + 4, weight, true);
        view.setFloat64(at + 8, x, true);
        view.setFloat64(at + 16, y, true);
        step(at + 24, at);
        return {
          id: view.getInt32(at + 24, true),
          weight: view.getFloat32(at + 28, true),
          x: view.getFloat64(at + 32, true),
          y: view.getFloat64(at + 40, true),
        };
      } finally {
        free(at);
      }
    },
  };
}

/** Nanoseconds for each kind of call. The two sides take turns in one process. */
export async function marshalling(path) {
  const linker = await createLinker();
  const handle = await linker.dlopen(path);
  const [bound, hand] = [linker.bind(handle, SIGNATURES), byHand(linker, handle)];
  const first = { id: 0, weight: 0.5, x: 0.25, y: 1.5 };
  // Each has a loop of its own, so that they share no call site.
  return repeatedly(20_000, {
    string(n) {
      let sum = 0;
      while (n--) sum += bound.length(TEXT);
      return sum / TEXT.length;
    },
    stringByHand(n) {
      let sum = 0;
      while (n--) sum += hand.length(TEXT);
      return sum / TEXT.length;
    },
    struct(n) {
      let body = first;
      while (n--) body = bound.step(body);
      return body.id;
    },
    structByHand(n) {
      let body = first;
      while (n--) body = hand.step(body);
      return body.id;
    },
  });
}

/** Nanoseconds to add one to a field. The other side has a `DataView`, which a growth of memory would detach. */
export async function field() {
  const linker = await createLinker();
  const address = linker.malloc(sizeOf(BODY));
  const [body, data] = [linker.view(address, BODY), new DataView(linker.memory.buffer)];
  return repeatedly(100_000, {
    view(n) {
      body.id = 0;
      while (n--) body.id++;
      return body.id;
    },
    byHand(n) {
      data.setInt32(address, 0, true);
      while (n--) data.setInt32(address, data.getInt32(address, true) + 1, true);
      return data.getInt32(address, true);
    },
  });
}

/** Nanoseconds for a call through a function pointer. Each side has a process to itself. */
export async function throughPointer(side, callee) {
  const linker = await createLinker();
  const address = linker.dlsym(await linker.dlopen(callee), "add");
  const signature = { parameters: ["i32", "i32"], result: "i32" };
  const add = side === "raw" ? linker.table.get(address) : linker.functionAt(address, signature);
  const loop = (n) => {
    let sum = 0;
    while (n--) sum = add(sum, 1);
    return sum;
  };
  return repeatedly(100_000, { loop }).loop;
}
