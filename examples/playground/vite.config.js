import { defineConfig } from "vite";
import { buildFilters } from "./build-filters.js";

// The default library directory is then lib/, which reads well among the search paths.
const output = {
  assetFileNames: ({ names }) =>
    names[0]?.endsWith(".so") ? "lib/[name].so" : "assets/[name]-[hash][extname]",
};

export default defineConfig(async () => ({
  base: "./",
  publicDir: await buildFilters(),
  build: { assetsInlineLimit: 0, rolldownOptions: { output } },
  worker: { format: "es", rolldownOptions: { output } },
  server: { host: "127.0.0.1" },
  preview: { host: "127.0.0.1" },
}));
