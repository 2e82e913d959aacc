import binaryen from "assemblyscript/binaryen";
import { Transform } from "assemblyscript/transform";

// Below `memoryBase` in asconfig.json, where the compiler puts nothing.
const SAVE_AREA = 16;
const ARRAY_SIZE = 16;
/** The kinds of expression in which an array literal is looked for, and their parts. */
const PARENTS = ["Block", "If", "Loop", "Call", "LocalSet", "GlobalSet", "Return"].map(
  (kind) => binaryen[`${kind}Id`],
);
const CHILDREN = ["children", "operands", "body", "ifTrue", "ifFalse", "value"];

export default class extends Transform {
  afterParse() {
    // The compiler gives any runtime but its own a stack of roots, which ours has no use for.
    this.program.options.stackSize = 0;
    this.program.module.useShadowStack = false;
  }

  afterCompile(module) {
    if (module.getExport("createThread")) addGlobalsHandover(module);
    // Every constructor calls it, and it has nothing to do: no plain `Object` is ever made.
    binaryen.Function.setBody(
      module.getFunction("~lib/object/Object#constructor"),
      module.local.get(0, binaryen.i32),
    );
    for (let index = 0; index < module.getNumFunctions(); index++) {
      const { name, body } = binaryen.getFunctionInfo(module.getFunctionByIndex(index));
      if (name.endsWith("#constructor")) dropZeroFields(name, body);
      if (body) simplifyEmptyArrays(module, this.program, body);
    }
  }
}

/**
 * Threads share the core's memory, but wasm globals belong to one instance. These two functions pass them
 * from thread to thread with the lock.
 */
function addGlobalsHandover(module) {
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
  for (const [name, body] of Object.entries({ saveGlobals: saves, restoreGlobals: restores })) {
    module.addFunction(name, binaryen.none, binaryen.none, [], module.block(null, body));
    module.addFunctionExport(name, name);
  }
}

const isCall = (expression) => binaryen.getExpressionId(expression) === binaryen.CallId;
const constantOf = (expression) =>
  binaryen.getExpressionId(expression) === binaryen.ConstId
    ? Number(binaryen.getExpressionInfo(expression).value)
    : null;

/** An object starts as zeros (assembly/support/heap.ts), so a field's first value need not be stored if it is one. */
function dropZeroFields(name, block, seen = new Set()) {
  if (binaryen.getExpressionId(block) !== binaryen.BlockId) return;
  const ownSetter = name.replace(/constructor$/, "set:");
  for (let index = 0; index < binaryen.Block.getNumChildren(block); index++) {
    const child = binaryen.Block.getChildAt(block, index);
    dropZeroFields(name, child, seen);
    const { target = "", operands } = isCall(child) ? binaryen.getExpressionInfo(child) : {};
    if (!target.startsWith(ownSetter) || seen.has(target)) continue;
    seen.add(target);
    if (constantOf(operands[1]) === 0) binaryen.Block.removeChildAt(block, index--);
  }
}

/** `[]` becomes an array object of zeros, which gets its buffer at the first `push`. */
function simplifyEmptyArrays(module, program, expression) {
  if (!PARENTS.includes(binaryen.getExpressionId(expression))) return;
  const info = binaryen.getExpressionInfo(expression);
  if (isCall(expression) && info.target === "~lib/rt/__newArray" && constantOf(info.operands[0]) === 0) {
    const classId = likeClass(program, constantOf(info.operands[2]));
    binaryen.Call.setTarget(expression, "~lib/heap/__new");
    binaryen.Call.setOperands(expression, [module.i32.const(ARRAY_SIZE), module.i32.const(classId)]);
  } else
    for (const child of CHILDREN.flatMap((key) => info[key] || []))
      simplifyEmptyArrays(module, program, child);
}

/** The collector treats all arrays of objects alike, and code that differs in no constant can be merged. */
function likeClass({ managedClasses, arrayPrototype }, classId) {
  const holdsObjects = (type) => type.prototype === arrayPrototype && type.typeArguments[0].isManaged;
  return holdsObjects(managedClasses.get(classId))
    ? [...managedClasses.values()].find(holdsObjects).id
    : classId;
}
