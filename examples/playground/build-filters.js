// Compiles filters/ into the tree of shared objects that the page serves.
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { CACHE, compileLibrary } from "../plugins/compile.js";

const SOURCES = fileURLToPath(new URL("filters", import.meta.url));
const TREE = join(CACHE, "playground");

const PALETTES = {
  ember: "0x12030a,0x6b0f1a,0xd9481c,0xffb347,0xfff6dc",
  glacier: "0x030a1c,0x0b3c6e,0x1c8fb5,0x8fe3e0,0xf4ffff",
  moss: "0x04120c,0x14452f,0x4f8f3a,0xc5d86d,0xfdffe3",
};

const withLibc = (output, ...args) => compileLibrary(SOURCES, args, join(TREE, output));
const bare = (output, ...args) => withLibc(output, "-nostdlib", ...args);

/** Gives the root of the tree. */
export async function buildFilters() {
  const pixel = await bare("filters/libpixel.so", "pixel.c");
  const [ember] = await Promise.all(
    Object.entries(PALETTES).map(([name, stops]) =>
      bare(`filters/palettes/lib${name}.so`, "palette.c", `-DSTOPS=${stops}`, pixel),
    ),
  );
  await Promise.all([
    withLibc("filters/libglow.so", "glow.c", pixel),
    bare("filters/libtint.so", "tint.c", pixel, "-R", "$ORIGIN/palettes", "-z", "deferred", ember),
    bare("filters/libdither.so", "dither.c", "-pthread"),
    bare("filters/libprobe.so", "probe.c"),
  ]);
  await Promise.all(
    ["dots", "tiles", "lines"].map((shape) =>
      bare(`builds/${shape}.so`, "mosaic.c", `-DSHAPE=${shape}`, pixel),
    ),
  );
  await Promise.all(
    ["unlinkable", "trap", "endless"].map((fault) =>
      bare(`filters/lib${fault}.so`, "faulty.c", `-D${fault.toUpperCase()}`),
    ),
  );
  return TREE;
}
