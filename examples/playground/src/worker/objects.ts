// The objects that come with the page, by the names that it asks for. The build plugin compiles each import.

import dither from "../../filters/dither.c";
import endless from "../../filters/faults/endless.c";
import trap from "../../filters/faults/trap.c";
import unlinkable from "../../filters/faults/unlinkable.c";
import glow from "../../filters/glow.c";
import dots from "../../filters/mosaics/dots.c";
import lines from "../../filters/mosaics/lines.c";
import tiles from "../../filters/mosaics/tiles.c";
import ember from "../../filters/palettes/ember.c";
import glacier from "../../filters/palettes/glacier.c";
import moss from "../../filters/palettes/moss.c";
import pixel from "../../filters/pixel.c";
import poster from "../../filters/poster.cpp";
import probe from "../../filters/probe.c";
import tint from "../../filters/tint.c";

const FILTERS = { dither, glow, poster, tint, endless, trap, unlinkable };
const PARTS = { dots, lines, tiles, ember, glacier, moss, pixel, probe };
const OBJECTS = new Map(
  Object.entries({ ...FILTERS, ...PARTS }).map(([name, url]) => [`lib${name}.so`, url]),
);

export function objectNamed(name: string): URL {
  const object = OBJECTS.get(name);
  if (!object) throw new Error(`the page has no ${name}`);
  return object;
}
