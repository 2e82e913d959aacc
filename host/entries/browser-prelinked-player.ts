import { type PlayerPlatform, playerOn } from "../prelink/start.js";
import { DlError, messageOf } from "../support/errors.js";

/** The browser checks the hash before it hands out any of the body. */
const compile: PlayerPlatform["compile"] = async (url, integrity) => {
  const response = await fetch(url, { integrity }).catch(async () => {
    // A wrong hash looks like a failure of the network.
    const plain = await fetch(url).catch(() => null);
    throw plain?.ok
      ? new DlError("DENIED", `${url} fails its integrity check: the bundle was built with ${integrity}`)
      : new DlError("NOT_FOUND", `cannot fetch ${url}`);
  });
  // Only a module that is streamed goes into the browser's code cache, and streaming needs this type.
  const compiling =
    response.headers.get("content-type") === "application/wasm"
      ? WebAssembly.compileStreaming(response)
      : WebAssembly.compile(await response.arrayBuffer());
  return compiling.catch((cause) => {
    throw new DlError("UNSUPPORTED", `cannot compile ${url}: ${messageOf(cause)}`, { cause });
  });
};

export const player = playerOn.bind(null, { compile });
