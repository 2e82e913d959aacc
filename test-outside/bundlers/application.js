// A small application that names objects in every way that the plugin knows.

export const OPTIONS = `{ compile: (source) => ({ "src/twice.c": { needed: ["src/one.c"], flags: ["-DFACTOR=2"] } })[source] }`;
export const TRIMMED = `{ ...${OPTIONS}, trimLibc: { keep: ["strlen"] } }`;

export const EXPECTED = {
  hello: "Hello, page: 1.50",
  chain: 111,
  otherChain: 211,
  needed: 2,
  url: 111,
  program: [7, "preloaded 5\n"],
  sandbox: ["Hello, sandbox: 1.50", 111],
  thread: "Hello, thread: 1.50",
  audited: [121, 121],
  checked: 5,
};

export const FILES = {
  "src/greeting.h": '#define GREETING "Hello"',
  "src/hello.c": `#include <stdio.h>
    #include "greeting.h"
    const char *hello(const char *name) {
      static char text[64];
      snprintf(text, sizeof text, "%s, %s: %.2f", GREETING, name, 1.5);
      return text;
    }`,
  "src/one.c": "int one(void) { return 1; }",
  "src/twice.c": "int one(void); int value(void) { return FACTOR * one(); }",
  "src/program.c": `#include <stdio.h>
    int five(void);
    int main(void) { printf("preloaded %d\\n", five()); return 7; }`,

  "src/report.js": `export function report(work) {
      work().catch(({ name, code, message }) => ({ name, code, message })).then((result) => {
        const text = JSON.stringify(result);
        if (globalThis.document) document.body.appendChild(document.createElement("output")).textContent = text;
        else console.log(text);
      });
    }`,
  "src/hello.js": `import { createLinker } from "wasm-rtld";
    import plugin from "./hello.c";
    import { report } from "./report.js";
    report(async () => {
      const linker = await createLinker();
      return linker.dlsym(await linker.dlopen(plugin), "hello", { parameters: ["string"], result: "string" })("page");
    });`,
  "src/all.js": `import { createLinker, createSandbox } from "wasm-rtld";
    import top from "../first/libtop.so";
    import otherTop from "../second/libtop.so";
    import five from "../first/five.wasm?rtld";
    import plugin from "./hello.c";
    import program from "./program.c";
    import twice from "./twice.c";
    import { report } from "./report.js";
    const call = async (linker, object, name, result, ...args) => {
      const signature = { parameters: args.map(() => "string"), result };
      return (await linker.dlsym(await linker.dlopen(object), name, signature))(...args);
    };
    report(async () => {
      const linker = await createLinker();
      let output = "";
      const stdout = (bytes) => void (output += new TextDecoder().decode(bytes));
      const sandbox = await createSandbox({ fs: { "/a": "b" } });
      const threaded = await createLinker({ threads: true });
      const symbind = ({ name, target }) => (name === "middle" ? () => target() + 10 : undefined);
      const audited = await createLinker({ audit: { symbind }, threads: true });
      const checked = await createSandbox({ checkHeap: true });
      const result = {
        hello: await call(linker, plugin, "hello", "string", "page"),
        chain: await call(linker, top, "value", "i32"),
        otherChain: await call(linker, otherTop, "value", "i32"),
        needed: await call(linker, twice, "value", "i32"),
        url: await call(await createLinker(), new URL("../first/libtop.so", import.meta.url), "value", "i32"),
        program: [await (await createLinker({ program, preload: [five], stdout })).run(), output],
        sandbox: [await call(sandbox, plugin, "hello", "string", "sandbox"), await call(sandbox, top, "value", "i32")],
        thread: await call(await threaded.spawnThread(), plugin, "hello", "string", "thread"),
        audited: [await call(audited, top, "value", "i32"), await call(await audited.spawnThread(), top, "value", "i32")],
        checked: await call(checked, five, "five", "i32"),
      };
      await Promise.all([sandbox.terminate(), checked.terminate()]);
      audited[Symbol.dispose]();
      threaded[Symbol.dispose]();
      return result;
    });`,
  "src/chain.js": `import { createLinker } from "wasm-rtld";
    import top from "../first/libtop.so";
    import { report } from "./report.js";
    report(async () => {
      const linker = await createLinker();
      return linker.dlsym(await linker.dlopen(top), "value", { parameters: [], result: "i32" })();
    });`,
  // It needs no plugin: a small object with no dependency of its own, beside libc.
  "src/plain.js": `import { createLinker, createSandbox } from "wasm-rtld";
    import { report } from "./report.js";
    const parseOn = async (linker) => {
      const handle = await linker.dlopen(new URL("../first/libparse.so", import.meta.url));
      return (await linker.dlsym(handle, "parse", { parameters: ["string"], result: "i32" }))("42");
    };
    report(async () => {
      const [linker, sandbox] = [await createLinker({ threads: true }), await createSandbox({ fs: { "/a": "b" } })];
      const results = [await parseOn(await createLinker()), await parseOn(sandbox), await parseOn(await linker.spawnThread())];
      await sandbox.terminate();
      linker[Symbol.dispose]();
      return results;
    });`,
};

/** The two chains differ only in their last object, which has the same name in both. */
export async function writeApplication(ws) {
  for (const [name, text] of Object.entries(FILES)) ws.write(`project/${name}`, text);
  for (const [folder, base] of [
    ["project/first", 100],
    ["project/second", 200],
  ]) {
    await ws.library(`${folder}/deps/libbase.so`, `int base(void) { return ${base}; }`);
    await ws.library(
      `${folder}/deps/libmiddle.so`,
      "int base(void); int middle(void) { return base() + 10; }",
      {
        needs: [`${folder}/deps/libbase.so`],
        runpath: "$ORIGIN",
      },
    );
    await ws.library(`${folder}/libtop.so`, "int middle(void); int value(void) { return middle() + 1; }", {
      needs: [`${folder}/deps/libmiddle.so`],
      runpath: ["$ORIGIN/nowhere", "$ORIGIN/deps"],
      libc: true,
    });
  }
  await ws.library("project/first/five.wasm", "int five(void) { return 5; }");
  const parse = "int atoi(const char *); int parse(const char *text) { return atoi(text); }";
  await ws.library("project/first/libparse.so", parse, { libc: true });
}
