// An image of a C++ process goes from Node to each other runtime, and comes back.
import { copyFileSync } from "node:fs";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { beforeAll, expect, test } from "vitest";
import * as rtld from "wasm-rtld";
import { commandsIn } from "../../test/support/cc.js";
import { install, pack } from "../../test/support/package.js";
import { CSP } from "../../test/support/server.js";
import { workspace } from "../../test/support/toolchain.js";
import { BROWSERS, here, resultOfPage, resultOfScript, SERVERS } from "./launch.js";
import { visit } from "./travel.js";

const ws = workspace();

const DIARY = `
  #include <cstdio>
  #include <stdexcept>
  #include <string>
  #include <vector>
  extern "C" const char *whereabouts();
  static std::vector<std::string> places{"constructed"};
  extern "C" const char *visit(const char *path) {
    static FILE *diary = std::fopen(path, "w");
    static std::string said;
    try { throw std::runtime_error(whereabouts()); }
    catch (const std::exception &error) { places.push_back(error.what()); }
    std::fputs("x", diary);
    said = std::to_string(std::ftell(diary));
    for (const auto &place : places) said += " " + place;
    return said.c_str();
  }`;

beforeAll(async () => {
  const project = await install(ws, (await pack(ws)).tarball);
  copyFileSync(here("travel.js"), join(project, "travel.js"));
  ws.write("diary.cpp", DIARY);
  commandsIn(ws).succeed("cc -shared diary.cpp -o project/libdiary.so");
  await ws.library("project/liblater.so", '#include <stdio.h>\nint later(void) { return puts("later"); }', {
    libc: true,
  });
  const linker = await rtld.createLinker({
    restorable: true,
    fs: {},
    files: { "./libdiary.so": ws.bytes("project/libdiary.so") },
    imports: { env: { whereabouts: rtld.hostFunction({ parameters: [], result: "string" }, () => "Node") } },
  });
  linker.dlsym(await linker.dlopen("./libdiary.so"), "visit", { parameters: ["string"], result: "string" })(
    "/diary",
  );
  ws.write("project/first.image", await linker.dump());
});

/** The other runtime starts from the file with fuel, and then from its own dump in a sandbox. It also makes a new image. */
const TRIP = `
  const first = await visit(rtld, "./first.image", "there", { limits: { fuel: 1e9 } });
  const second = await visit(rtld, first.next, "boxed", { inSandbox: true, worker: false });
  const born = await visit(rtld, undefined, "born", { restorable: true, fs: {} });
  const seen = [first, second].map(({ said, added }) => ({ said, added }));`;

async function expectReturn(seen, image, born) {
  expect(seen).toEqual([
    { said: "2 constructed Node there", added: 1 },
    { said: "3 constructed Node there boxed", added: 1 },
  ]);
  const files = { "./liblater.so": ws.bytes("project/liblater.so") };
  const { said, added } = await visit(rtld, image, "home", { files });
  expect({ said, added }).toEqual({ said: "4 constructed Node there boxed home", added: 1 });
  expect(await visit(rtld, born, "home", { files })).toMatchObject({
    said: "2 constructed born home",
    added: 1,
  });
}

test.each(SERVERS)("an image goes to %s and back", async (name) => {
  ws.write(
    "project/trip.js",
    `import { writeFileSync } from "node:fs";
     import * as rtld from "wasm-rtld";
     import { visit } from "./travel.js";
     ${TRIP}
     writeFileSync("last.image", second.next);
     writeFileSync("born.image", born.next);
     console.log(JSON.stringify(seen));`,
  );
  await expectReturn(
    await resultOfScript(ws, name, "trip.js"),
    ws.bytes("project/last.image"),
    ws.bytes("project/born.image"),
  );
});

test.each(BROWSERS)("an image goes to %s and back", async (name) => {
  ws.write(
    "project/trip-page.js",
    `import * as rtld from "./node_modules/wasm-rtld/dist/browser/index.js";
     import { visit } from "./travel.js";
     async function trip() {
       ${TRIP}
       for (const { next } of [second, born]) await fetch("/image", { method: "POST", body: next });
       return seen;
     }
     await fetch("/result?" + encodeURIComponent(JSON.stringify(await trip().catch(String))));`,
  );
  const images = [];
  const receive = async (response) => {
    images.push(await buffer(response.req));
    response.end();
  };
  await expectReturn(await resultOfPage(ws, name, "trip-page.js", CSP, { "/image": receive }), ...images);
});
