import { Option } from "commander";

/** An option that may be given many times. Its value is a list, empty if it was not given. */
export function repeatable(flags: string, description: string): Option {
  return new Option(flags, description)
    .argParser((value, earlier: string[]) => [...earlier, value])
    .default([], "none");
}

export function libraryPathOption(): Option {
  return repeatable("-L, --library-path <dir>", "search this directory for libraries");
}
