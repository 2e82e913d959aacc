// What the commands need to know of an image before they start it, or in order to show it.

import { crc32 } from "node:zlib";
import type { LinkerOptions } from "../api/options.js";
import { BUILT_IN_OBJECTS } from "../images/facts.js";
import { ImageReader, type Index, storedBytes, VERSION } from "../images/format.js";
import { Miss } from "../platform/miss.js";
import { open } from "../platform/node/open.js";
import { DlError } from "../support/errors.js";
import { escapeName, toJson } from "../support/escape.js";
import { columns, hex, print, table } from "../toolchain/terminal.js";
import { spell } from "../wasm/signature.js";

/** With `isThorough`, it checks the whole file, and not only its index. */
function readIndex(path: string, isThorough: boolean): { index: Index; size: number } {
  let file: ReturnType<typeof open> | undefined;
  try {
    file = open(path);
    const reader = new ImageReader({ crc32 }, file);
    if (isThorough) reader.verifyRest();
    return { index: reader.index, size: file.size };
  } catch (error) {
    if (!(error instanceof Miss || error instanceof DlError)) throw error;
    throw new DlError(
      error.code,
      `${escapeName(path)}: ${error instanceof Miss ? error.reason : error.message}`,
    );
  } finally {
    file?.close();
  }
}

/** As for a program, the command gives the image the threads and the provider that it needs. */
export async function optionsForImage(
  image: string,
  options: { threads?: boolean; eval?: boolean },
): Promise<LinkerOptions> {
  const { threads, providers } = readIndex(image, false).index;
  const entry =
    providers.some(({ name }) => name === "emscripten") && (await import("../entries/emscripten.js"));
  return {
    image,
    threads: options.threads ?? threads,
    providers: entry ? [entry.emscripten({ eval: options.eval })] : [],
  };
}

/** Runs `wasm-rtld info` on an image, and gives its exit status. */
export async function describeImage(path: string, json = false): Promise<number> {
  const { index, size } = readIndex(path, true);
  const { process, memory, instances } = index;
  const [files] = index.files;
  const own = files?.inodes.filter(({ kind }) => kind === "file") ?? [];
  const facts = {
    path,
    kind: "image",
    version: VERSION,
    fileSize: size,
    threads: index.threads,
    providers: index.providers.map(({ name }) => name),
    memory: { size: memory.size, stored: storedBytes(memory) },
    slots: index.tableLength,
    files: { count: own.length, size: own.reduce((sum, { contents }) => sum + contents.size, 0) },
    directories: files?.preopens ?? [],
    hostFunctions: process.hostFunctions.map(({ name, type }) => ({
      name,
      type: spell(type.replace("?", "")),
    })),
    objects: process.objects.slice(BUILT_IN_OBJECTS).map(({ source, list, placement }, at) => ({
      path: source.path,
      isProgram: source.isProgram,
      list,
      address: placement.memoryBase,
      fileSize: instances[at]?.fileSize ?? 0,
      handles: process.handles
        .filter(({ object }) => object === BUILT_IN_OBJECTS + at)
        .map(({ value }) => value),
    })),
  };
  const needs = [...(facts.threads ? ["threads"] : []), ...facts.providers.map((name) => `${name}()`)];
  const lines = () => [
    `${escapeName(path)}: image (version ${VERSION}), ${size} bytes`,
    ...columns([
      ["memory", `${memory.size} bytes, of which ${facts.memory.stored} are stored`],
      ["table", `${facts.slots} slots`],
      ...(files ? [["files", `${facts.files.count} in memory, ${facts.files.size} bytes`]] : []),
      ...facts.directories.map((directory) => ["directory", directory]),
      ...needs.map((need) => ["needs", need]),
    ]),
    ...table(
      "Objects",
      facts.objects.map((each) => [
        `list ${each.list}`,
        hex(each.address),
        each.path,
        each.isProgram ? "program" : each.handles.map((value) => `handle ${hex(value)}`).join(", "),
      ]),
    ),
    ...table(
      "Host functions",
      facts.hostFunctions.map(({ name, type }) => [name, type]),
    ),
  ];
  await print(json ? [toJson(facts)] : lines());
  return 0;
}
