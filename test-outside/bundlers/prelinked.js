// Prelinked pages. The first is the one whose size the manual gives: its plugin calls `snprintf`.
import { FILES as APPLICATION } from "./application.js";

export const GREETING = "Hello, page: 1.50";
export const LATER = { listed: ["libhello", "libc", "libgrep"], found: "Hello, aab: 1.50", again: GREETING };

/** Runs where src/prelinked.js has run, and gives `LATER`. `request` is `RTLD_DI_LINKMAP`. */
export async function loadLater([location, request]) {
  const { plugin, hello } = globalThis;
  const linker = await plugin.linker();
  const signature = { parameters: ["string", "string"], result: "string" };
  const grep = linker.dlsym(await linker.dlopen(location), "grep", signature);
  const listed = [];
  for (let map = linker.dlinfo(plugin.handle, request); map; map = map.next)
    listed.push(/lib[a-z]+(?=[^/]*$)/.exec(map.name)[0]);
  return { listed, found: grep("^a+b$", "aab"), again: hello("page") };
}

const FILES = {
  ...Object.fromEntries(
    ["src/hello.c", "src/greeting.h", "src/report.js"].map((name) => [name, APPLICATION[name]]),
  ),
  "src/prelinked.js": `import start from "./hello.c?prelink";
    import { report } from "./report.js";
    report(async () => {
      const plugin = await start();
      const { hello } = plugin.bind({ hello: { parameters: ["string"], result: "string" } });
      return Object.assign(globalThis, { plugin, hello }).hello("page");
    });`,

  "src/prelinked-node.js": `import { RTLD_DI_LINKMAP } from "wasm-rtld";
    import start from "./hello.c?prelink";
    import { report } from "./report.js";
    report(async () => {
      globalThis.plugin = await start();
      Object.assign(globalThis, plugin.bind({ hello: { parameters: ["string"], result: "string" } }));
      return (${loadLater})([process.argv[2], RTLD_DI_LINKMAP]);
    });`,

  "src/talk.c": `#include <stdio.h>
    void note(const char *);
    __attribute__((constructor)) static void construct(void) { note("constructed"); }
    int twice(int (*f)(int), int x) { return f(f(x)); }
    void talk(const char *name) { printf("Hello, %s\\n", name); }`,
  "src/prelinked-host.js": `import { hostFunction } from "wasm-rtld";
    import start from "./talk.c?prelink";
    import { report } from "./report.js";
    report(async () => {
      const result = { heard: [], output: "", streamed: 0 };
      const { compileStreaming } = WebAssembly;
      WebAssembly.compileStreaming = (response) => (result.streamed++, compileStreaming(response));
      const note = hostFunction({ parameters: ["string"], result: "void" }, (text) => void result.heard.push(text));
      const stdout = (bytes) => void (result.output += new TextDecoder().decode(bytes));
      globalThis.plugin = await start({ imports: { env: { note } }, stdout });
      plugin.bind({ talk: { parameters: ["string"], result: "void" } }).talk("page");
      return result;
    });`,

  "src/shapes.cpp": `#include <stdexcept>
    namespace geo {
      int area(int side) { if (side < 0) throw std::domain_error("negative"); return side * side; }
    }`,
  "src/prelinked-cxx.js": `import start from "./shapes.cpp?prelink";
    import { report } from "./report.js";
    report(async () => {
      const plugin = await start();
      const area = plugin.bind({ "geo::area": { parameters: ["i32"], result: "i32" } })["geo::area"];
      const ask = () => {
        try { area(-1); } catch (error) { return { area: area(3), thrown: error.message }; }
      };
      const before = ask();
      await plugin.linker();
      return { before, after: ask() };
    });`,
};

/** Gives the path of the later plugin. It calls `regcomp`, which the build left out, and the prelinked `hello`. */
export function writePrelinked(ws) {
  for (const [name, text] of Object.entries(FILES)) ws.write(`project/${name}`, text);
  const source = `#include <regex.h>
    const char *hello(const char *);
    const char *grep(const char *pattern, const char *text) {
      regex_t compiled;
      return regcomp(&compiled, pattern, REG_EXTENDED) || regexec(&compiled, text, 0, 0, 0) ? 0 : hello(text);
    }`;
  return ws.library("later/libgrep.so", source, { libc: true });
}
