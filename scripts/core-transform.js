import binaryen from "assemblyscript/binaryen";
import { Transform } from "assemblyscript/transform";

// Below `memoryBase` in asconfig.json, where the compiler puts nothing.
const SAVE_AREA = 16;

/**
 * Threads share the core's memory, but wasm globals belong to one instance. This adds the two
 * functions that pass them from thread to thread with the lock, and one that reads the heap's size.
 */
export default class extends Transform {
  afterCompile(module) {
    const saves = [];
    const restores = [];
    for (let index = 0; index < module.getNumGlobals(); index++) {
      const { name, mutable, type } = binaryen.getGlobalInfo(module.getGlobalByIndex(index));
      if (!mutable) continue;
      if (type !== binaryen.i32) throw new Error(`the mutable global ${name} must be 32 bits wide`);
      const address = () => module.i32.const(SAVE_AREA + 4 * saves.length);
      restores.push(module.global.set(name, module.i32.load(0, 4, address())));
      saves.push(module.i32.store(0, 4, address(), module.global.get(name, type)));
    }
    const add = (name, result, body) => {
      module.addFunction(name, binaryen.none, result, [], body);
      module.addFunctionExport(name, name);
    };
    add("saveGlobals", binaryen.none, module.block(null, saves));
    add("restoreGlobals", binaryen.none, module.block(null, restores));
    add("heapSize", binaryen.i32, module.global.get("~lib/rt/tcms/total", binaryen.i32));
  }
}
