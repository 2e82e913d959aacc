// Gives each request a clean plugin, and survives one that hangs: node examples/server/server.js [port]
import { createServer } from "node:http";
import { join } from "node:path";
import process from "node:process";
import { createSandbox } from "wasm-rtld";
import { CACHE, compileLibrary } from "../plugins/compile.js";

const plugin = await compileLibrary(import.meta.dirname, ["plugin.c"], join(CACHE, "server/plugin.so"));

const sandbox = await createSandbox({ callTimeout: 1000, limits: { memory: 16 << 20, output: 4096 } });
const { respond } = await sandbox.bind(await sandbox.dlopen(plugin), {
  respond: { parameters: ["string"], result: "string" },
});
await sandbox.checkpoint();

const server = createServer(async (request, response) => {
  // A sandbox does things in the order asked, so no other request comes between these two.
  const [answer] = await Promise.allSettled([respond(request.url), sandbox.reset()]);
  response.writeHead(answer.reason ? 500 : 200, { "content-type": "text/plain; charset=utf-8" });
  response.end(answer.reason ? `${answer.reason.code ?? answer.reason.name}\n` : answer.value);
});
server.listen(Number(process.argv[2] ?? 0), "127.0.0.1", () => {
  console.log(`http://127.0.0.1:${server.address().port}`);
});
