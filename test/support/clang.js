// The process in which toolchain.js runs Clang. It answers each message in turn with the output, or with a log.
//
// By default V8 validates all of LLVM and optimises much of it too late to be of use, which doubles the cost of
// a fixture. The flags against that hold for a whole process, and the linker must be tested without them.
import { on } from "node:events";
import { setFlagsFromString } from "node:v8";
import { loadLlvm } from "../../scripts/guest/llvm.js";

setFlagsFromString("--wasm-lazy-validation");
setFlagsFromString("--wasm-tiering-budget=400000000");
const run = await loadLlvm();

process.on("disconnect", () => process.exit());
for await (const [{ driver, args, files }] of on(process, "message"))
  process.send(await run([driver, ...args], files));
