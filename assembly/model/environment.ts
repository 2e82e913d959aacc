import { Trace } from "../../abi/protocol";
import { absoluteDirectory } from "../boundary/host";
import { append } from "../support/collections";
import { splitPathList, trimSlashes } from "../support/paths";
import { split } from "../support/text";
import { config } from "./config";

/** Adds the LD_ variables of the guest's environment to the settings that came from the options. */
export function applyEnvironment(): void {
  const directories = config.libraryPath;
  append(directories, splitPathList(config.variable("LD_LIBRARY_PATH")));
  for (let i = 0; i < directories.length; i++) {
    const directory = directories[i];
    directories[i] = trimSlashes(directory.startsWith("$") ? directory : absoluteDirectory(directory));
  }
  const preloads = split(config.variable("LD_PRELOAD"), " ");
  for (let i = 0; i < preloads.length; i++) append(config.preloads, splitPathList(preloads[i]));
  if (config.variable("LD_BIND_NOW") != "") config.bindNow = true;
  config.setSignal(smallNumber(config.variable("LD_SIGNAL")));
  config.debugging = debugKinds(config.variable("LD_DEBUG"));
  config.tracing |= config.debugging;
}

function smallNumber(text: string): i32 {
  let value = 0;
  for (let i = 0; i < text.length; i++) {
    const digit = text.charCodeAt(i) - 0x30;
    if (<u32>digit > 9 || i > 2) return 0;
    value = value * 10 + digit;
  }
  return value;
}

function debugKinds(list: string): i32 {
  const tokens = split(list, ",");
  if (tokens.includes("all")) return -1;
  return (
    (tokens.includes("libs") ? Trace.Search : 0) |
    (tokens.includes("files") ? Trace.Files : 0) |
    (tokens.includes("bindings") ? Trace.Bindings : 0) |
    (tokens.includes("init") ? Trace.Init : 0)
  );
}
