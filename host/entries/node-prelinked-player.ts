import { readFile } from "node:fs/promises";
import { nodePlatform } from "../platform/node/platform.js";
import { type PlayerPlatform, playerOn } from "../prelink/start.js";
import { refusal } from "../runtime/modules.js";
import { DlError } from "../support/errors.js";

const { prepare, sha256, beforeExit } = nodePlatform({ urls: {} });

const compile: PlayerPlatform["compile"] = async (url, integrity) => {
  const bytes = await readFile(new URL(url)).catch((cause) => {
    throw new DlError("NOT_FOUND", `cannot read ${url}`, { cause });
  });
  if (`sha256-${sha256(bytes)}` !== integrity)
    throw new DlError("DENIED", `${url} fails its integrity check: the bundle was built with ${integrity}`);
  prepare?.();
  return WebAssembly.compile(bytes).catch((cause) => {
    throw refusal(cause);
  });
};

export const player = playerOn.bind(null, { compile, beforeExit });
