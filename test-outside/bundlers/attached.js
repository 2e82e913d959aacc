// A page that attaches to an application. Its plugins and libc.so get other names, and are compiled as they arrive.
import { buildApplication } from "../../test/attach/application.js";

export const ATTACHED = { text: "shared heap", isOnItsHeap: true, parsed: 17 };

export async function writeAttachedPage(ws) {
  await buildApplication(ws, "app.wasm");
  await ws.library(
    "bare.so",
    'int atoi(const char *); char text[] = "17"; int get(void) { return atoi(text); }',
  );
  const files = {
    "src/bare.so": ws.bytes("bare.so"),
    "src/copy.c": '#include <string.h>\nchar *copy(void) { return strdup("shared heap"); }',
    "src/attached.js": `import { attach } from "wasm-rtld/attach";
      import bare from "./bare.so";
      import plugin from "./copy.c";
      import { report } from "./report.js";
      report(async () => {
        const bytes = new Uint8Array([${[...ws.bytes("app.wasm")]}]);
        const { app, linker } = await attach(async () => {
          const { instance } = await WebAssembly.instantiate(bytes, { env: { host_scale() {} } });
          instance.exports._initialize();
          return instance.exports;
        });
        const call = async (object, name, result) =>
          linker.dlsym(await linker.dlopen(object), name, { parameters: [], result })();
        const address = await call(plugin, "copy", "pointer");
        const text = linker.readString(address);
        app.free(address);
        return { text, isOnItsHeap: app.malloc(12) === address, parsed: await call(bare, "get", "i32") };
      });`,
  };
  for (const [name, content] of Object.entries(files)) ws.write(`project/${name}`, content);
}
