import { output, standardInput } from "../platform/node/stdio.js";
import { wasiOn } from "../prelink/wasi.js";

export const wasi = wasiOn({ input: standardInput(), output });
