import { input, output } from "../platform/browser/stdio.js";
import { wasiOn } from "../prelink/wasi.js";

export const wasi = wasiOn({ input, output });
