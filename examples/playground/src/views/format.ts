// How objects, sizes and addresses look, wherever they appear.

import { fileName } from "../names.js";

const HUES = [70, 350, 150, 240, 300, 30, 195, 110, 270];
const hues = new Map<string, number>();
let painted = 0;

/** Gives an element the colour of an object, which keeps it for the whole visit. */
export function paint<E extends ElementCSSInlineStyle>(element: E, path: string): E {
  const name = fileName(path);
  if (!hues.has(name)) hues.set(name, HUES[painted++ % HUES.length] ?? 0);
  element.style.setProperty("--hue", String(hues.get(name)));
  return element;
}

/** Gives an object the colour that another has already. */
export function paintAlike(path: string, model: string): void {
  hues.set(fileName(path), hues.get(fileName(model)) ?? 0);
}

export function hex(address: number): string {
  return `0x${address.toString(16).padStart(6, "0")}`;
}

export function size(bytes: number): string {
  if (bytes < 1024) return `${bytes} B`;
  const [amount, unit] = bytes < 1 << 20 ? [bytes / 1024, "KiB"] : [bytes / (1 << 20), "MiB"];
  return `${Number(amount.toFixed(1))} ${unit}`;
}
