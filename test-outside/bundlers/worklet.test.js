// A page that hands an imported plugin to its AudioWorklet. Each bundler has its own way to name the processor's script.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { script } from "../../test/support/server.js";
import { workspace } from "../../test/support/toolchain.js";
import { BUNDLERS, bundle, createProject } from "./bundlers.js";
import { visit } from "./site.js";
import { pageWith, VITE_PAGE, writeWorklet } from "./worklet.js";

const ws = workspace();
let project;

beforeAll(async () => {
  project = await createProject(ws);
  writeWorklet(ws);
});

/** Gives the page's script, and the routes that it needs beside its own build. */
async function prepare(name) {
  if (name.startsWith("Vite")) return { page: VITE_PAGE };
  if (name === "webpack") return { page: pageWith('new URL("./processor.js", import.meta.url)') };
  const out = await bundle(name, project, { entry: "src/processor.js" });
  const routes = { "/processor.js": script(readFileSync(join(out, "main.js"))) };
  return { page: pageWith('"/processor.js"'), routes };
}

test.each(Object.keys(BUNDLERS).filter((name) => name !== "Vite 7"))(
  "%s builds a page whose worklet runs a plugin on a trimmed libc",
  async (name) => {
    const { page, routes } = await prepare(name);
    ws.write("project/src/audio.js", page);
    const out = await bundle(name, project, {
      entry: "src/audio.js",
      options: "{ trimLibc: true }",
      config: { module: { parser: { javascript: { worklet: true } } }, optimization: { splitChunks: false } },
    });
    const { result, gzipped } = await visit(out, { routes });
    expect(result).toBeCloseTo(Math.tanh(0.5), 6);
    if (!routes) expect(gzipped()).toBeLessThan(200_000);
  },
);
