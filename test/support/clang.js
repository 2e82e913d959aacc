// The process in which toolchain.js runs Clang. It answers each message in turn with the output, or with a log.
//
// By default V8 validates all of LLVM and optimises much of it too late to be of use, which doubles the cost of
// a fixture. The flags against that hold for a whole process, and the linker must be tested without them.
import { on } from "node:events";
import { setFlagsFromString } from "node:v8";

setFlagsFromString("--wasm-lazy-validation");
setFlagsFromString("--wasm-tiering-budget=400000000");
const { commands, runLLVM } = await import("@yowasp/clang");
// Left to the first command, the loading would print its progress.
await runLLVM(null, {}, { fetchProgress() {} });

process.on("disconnect", () => process.exit());
for await (const [{ driver, args, files }] of on(process, "message")) {
  const log = [];
  const collect = (chunk) => chunk && log.push(Buffer.from(chunk));
  const options = { stdout: collect, stderr: collect, decodeASCII: false };
  try {
    const { output } = await commands[driver](args, files, options);
    process.send({ output, log: `${Buffer.concat(log)}` });
  } catch (error) {
    process.send({ log: `${Buffer.concat(log)}${error.message}` });
  }
}
