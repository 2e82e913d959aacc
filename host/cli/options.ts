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

/** No real argument can contain this. */
const NO_FILTER = "\0";

/** An option that takes FROM:TO only after "=". Without that, its value is ":". */
export function filterOption(flag: string, description: string): Option {
  return new Option(`${flag} [=FROM:TO]`, description).argParser((value) =>
    value === NO_FILTER ? ":" : value,
  );
}

/** Commander would give such an option the next word, so one without a value is given a mark instead. */
export function markFilter(word: string): string {
  return word === "--trace-calls" || word === "--profile" ? `${word}=${NO_FILTER}` : word;
}

/** For a word that has turned out to be an argument of the guest's. */
export function unmarkFilter(word: string): string {
  return word.replace(`=${NO_FILTER}`, "");
}
