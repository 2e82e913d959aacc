// The process that runs Clang for the tests. It answers each request in turn with the output, or with a log.
//
// By default V8 validates all of LLVM and optimises much of it too late to be of use, which doubles the cost of
// a fixture. The flags against that hold for a whole process, and the linker must be tested without them.
import { on } from "node:events";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { deserialize, serialize, setFlagsFromString } from "node:v8";
import { loadLlvm } from "../../scripts/guest/llvm.js";

setFlagsFromString("--wasm-lazy-validation");
setFlagsFromString("--wasm-tiering-budget=400000000");

process.on("disconnect", () => process.exit());
const server = createServer().listen(0, "127.0.0.1", () => process.send(server.address().port));
// LLVM is loaded only for a fixture that is not in the cache.
let run;
for await (const [request, response] of on(server, "request")) {
  try {
    const { driver, args, files } = deserialize(await buffer(request));
    run ??= await loadLlvm();
    response.end(serialize(await run([driver, ...args], files)));
  } catch (error) {
    response.end(serialize({ log: error.stack }));
  }
}
