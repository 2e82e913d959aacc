// Prelinked pages. The first is the one whose size the manual gives: its plugin calls `snprintf`.
import { FILES as APPLICATION } from "./application.js";

export const GREETING = "Hello, page: 1.50";
export const LATER = { listed: ["libhello", "libc", "libgrep"], found: "Hello, aab: 1.50", again: GREETING };

const FILES = {
  ...Object.fromEntries(
    ["src/hello.c", "src/greeting.h", "src/report.js"].map((name) => [name, APPLICATION[name]]),
  ),
  "src/prelinked.js": `import start from "./hello.c?prelink";
    import { report } from "./report.js";
    report(async () => {
      const plugin = await start();
      const { hello } = plugin.bind({ hello: { parameters: ["string"], result: "string" } });
      const greeting = hello("page");
      return location.search ? (await import("./later.js")).default(plugin, hello, "/libgrep.so") : greeting;
    });`,
  "src/prelinked-node.js": `import start from "./hello.c?prelink";
    import later from "./later.js";
    import { report } from "./report.js";
    report(async () => {
      const plugin = await start();
      return later(plugin, plugin.bind({ hello: { parameters: ["string"], result: "string" } }).hello, process.argv[2]);
    });`,
  "src/later.js": `import { RTLD_DI_LINKMAP } from "wasm-rtld";
    export default async (plugin, hello, location) => {
      const linker = await plugin.linker();
      const { grep } = linker.bind(await linker.dlopen(location), { grep: { parameters: ["string", "string"], result: "string" } });
      const listed = [];
      for (let map = linker.dlinfo(plugin.handle, RTLD_DI_LINKMAP); map; map = map.next)
        listed.push(/lib[a-z]+(?=[^/]*$)/.exec(map.name)[0]);
      return { listed, found: grep("^a+b$", "aab"), again: hello("page") };
    };`,

  "src/talk.c": `#include <stdio.h>
    void note(const char *);
    __attribute__((constructor)) static void construct(void) { note("constructed"); }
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
      (await start({ imports: { env: { note } }, stdout })).bind({ talk: { parameters: ["string"], result: "void" } }).talk("page");
      return result;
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
