import { Argument, InvalidArgumentError, Option } from "commander";
import { locate } from "../platform/node/paths.js";

/** A path or a file: URL. */
export function fileArgument(): Argument {
  return new Argument("<file>").argParser((file) => (file.startsWith("file:") ? locate("", file) : file));
}

/** An option that may be given many times. Its value is a list, empty if it was not given. */
export function repeatable(flags: string, description: string): Option {
  return new Option(flags, description)
    .argParser((value, earlier: string[]) => [...earlier, value])
    .default([], "none");
}

export function libraryPathOption(): Option {
  return repeatable("-L, --library-path <dir>", "search this directory for libraries");
}

export function parseSize(text: string): number {
  const [, number, unit] = /^\s*(\d+|0x[\da-f]+)\s*(?:([kmg])i?)?b?\s*$/i.exec(text) ?? [];
  const size = Number(number) * 1024 ** (unit ? "kmg".indexOf(unit.toLowerCase()) + 1 : 0);
  if (!(size > 0)) throw new InvalidArgumentError("Give a number of bytes, such as 8388608 or 8M.");
  return size;
}
