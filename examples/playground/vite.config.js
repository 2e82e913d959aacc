import { readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { defineConfig } from "vite";
import rtld from "wasm-rtld/vite";

const NO_LIBC = ["-nostdlib"];
const PIXEL = ["filters/pixel.c"];
const DELAY = ["effects/delay.c"];
const EFFECTS = readdirSync(new URL("effects", import.meta.url), { recursive: true }).map(
  (path) => `lib${basename(path, ".c")}.so`,
);

function compile(source) {
  const name = basename(source);
  if (source.startsWith("effects/")) return { needed: /^(chorus|echo|hall)\.c$/.test(name) ? DELAY : [] };
  if (name === "glow.c" || name === "poster.cpp") return { needed: PIXEL };
  if (name === "tint.c") return { flags: NO_LIBC, needed: PIXEL, deferred: ["filters/palettes/ember.c"] };
  if (name === "dither.c") return { flags: [...NO_LIBC, "-pthread"] };
  return { flags: NO_LIBC, needed: /\/(palettes|mosaics)\//.test(source) ? PIXEL : [] };
}

// The page shows its objects' names, so they keep them, with no hashes.
function assetFileNames({ names: [given = ""] }) {
  const name = given.replace(/^((?:threads-)?lib.*)\.wasm$/, "$1.so");
  if (name === "libcxx.so") return "lib/libc++.so";
  if (!name.endsWith(".so")) return "assets/[name]-[hash][extname]";
  if (EFFECTS.includes(name)) return "effects/[name].so";
  if (/^lib(ember|glacier|moss)\./.test(name)) return "filters/palettes/[name].so";
  return /^lib(c|pthread|setjmp|wasi-.*)\./.test(name) ? "lib/[name].so" : "filters/[name].so";
}

/** Puts the markup that both pages have in the place of each comment that names a file in parts/. */
const parts = {
  name: "parts",
  transformIndexHtml: {
    order: "pre",
    handler: (page) =>
      page.replace(/<!-- (parts\/\S+) -->/g, (_, path) =>
        readFileSync(join(import.meta.dirname, path), "utf8"),
      ),
  },
};

// There is no `trimLibc`, since a visitor's own filter may want any part of libc.
export default defineConfig({
  base: "./",
  plugins: [parts, rtld({ compile })],
  build: {
    rolldownOptions: {
      input: ["index.html", "audio.html"].map((page) => join(import.meta.dirname, page)),
      output: { assetFileNames },
    },
  },
  worker: { format: "es", rolldownOptions: { output: { assetFileNames } } },
  server: { host: "127.0.0.1" },
  preview: { host: "127.0.0.1" },
});
