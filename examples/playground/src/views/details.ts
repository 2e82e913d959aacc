// The search path and the segments of one object.

import { LA_SER_DEFAULT, LA_SER_LIBPATH, LA_SER_RUNPATH, PROT_WRITE } from "wasm-rtld";
import { fileName } from "../names.js";
import type { LoadedObject } from "../protocol.js";
import { byId, html } from "./dom.js";
import { hex, paint, size } from "./format.js";

const SOURCES: Record<number, string> = {
  [LA_SER_LIBPATH]: "library path",
  [LA_SER_RUNPATH]: "runpath",
  [LA_SER_DEFAULT]: "default",
};

export function showDetails({ path, searchPaths, mappings, tls }: LoadedObject, base: string): void {
  paint(byId("selected", HTMLElement), path).textContent = fileName(path);
  byId("search-paths", HTMLElement).replaceChildren(
    ...searchPaths.map(({ name, flags }) => entry(name.replace(base, "./"), SOURCES[flags] ?? "")),
  );
  const segments = mappings.map(({ addr, msize, prot }) =>
    entry(hex(addr), `${size(msize)}, ${prot & PROT_WRITE ? "writable" : "read-only"}`),
  );
  if (tls) segments.push(entry(hex(tls.addr), `${size(tls.size)}, TLS module ${tls.module}`));
  if (segments.length === 0) segments.push(html("li", { class: "none" }, "None: it has no static data."));
  byId("segments", HTMLElement).replaceChildren(...segments);
}

function entry(value: string, note: string): HTMLElement {
  return html("li", {}, html("code", {}, value), html("span", {}, ` ${note}`));
}
