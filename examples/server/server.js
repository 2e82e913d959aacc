// Serves a thousand untrusted plugins on two workers: node examples/server/server.js [directory] [port]
// A request for /7/hello goes to tenant 7. Try /7/hang, /7/trap and /7/flood too, and /memory.
import { mkdirSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import process from "node:process";
import { CACHE, compileLibrary } from "../plugins/compile.js";
import { startTenants } from "./tenants.js";

const [root = join(CACHE, "server/tenants"), port = 0] = process.argv.slice(2);
mkdirSync(root, { recursive: true });
const plugin = await compileLibrary(import.meta.dirname, ["plugin.c"], join(CACHE, "server/plugin.so"));
const tenants = await startTenants(plugin, root, 1000);

async function answer(url) {
  if (url === "/memory") return [200, `${process.memoryUsage.rss()}\n`];
  const [, number, request] = /^\/(\d+)\/(.*)/.exec(url) ?? [];
  if (!tenants[number]) return [404, "no such tenant\n"];
  try {
    return [200, await tenants[number](request)];
  } catch (error) {
    return [500, `${error.code ?? error.name}\n`];
  }
}

const server = createServer(async (request, response) => {
  const [status, text] = await answer(request.url);
  response.writeHead(status, { "content-type": "text/plain; charset=utf-8" }).end(text);
});
server.listen(Number(port), "127.0.0.1", () => console.log(`http://127.0.0.1:${server.address().port}`));
