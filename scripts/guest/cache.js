// What takes a compiler to make is kept by content, in one folder for all of a user's checkouts.

import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { homedir, tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { writeAtomically } from "../atomic-write.js";

const { WASM_RTLD_CACHE, XDG_CACHE_HOME, LOCALAPPDATA } = process.env;
/** A builder touches its lock this often, so one that has been killed is soon seen to be gone. */
const HEARTBEAT = 2000;
const ABANDONED = 15 * HEARTBEAT;

const FOLDER = firstWritable([
  WASM_RTLD_CACHE || join(XDG_CACHE_HOME || LOCALAPPDATA || join(homedir(), ".cache"), "wasm-rtld"),
  ".cache/guest",
]);

function firstWritable(folders) {
  for (const folder of folders) {
    try {
      fs.mkdirSync(folder, { recursive: true });
      fs.accessSync(folder, fs.constants.W_OK);
      return folder;
    } catch {
      // A home folder can be read-only, or missing.
    }
  }
  return fs.mkdtempSync(join(tmpdir(), "wasm-rtld-"));
}

/** The name of the entry that these plain values decide. */
export function keyOf(...inputs) {
  return createHash("sha256").update(JSON.stringify(inputs)).digest("hex");
}

export function isCached(key) {
  return fs.existsSync(join(FOLDER, key));
}

/** The entry's bytes. Of several processes that want a missing entry, one makes it and the others wait. */
export async function cached(key, make) {
  const entry = join(FOLDER, key);
  while (!fs.existsSync(entry)) {
    const unlock = tryLock(`${entry}.lock`);
    if (!unlock) {
      await delay(200);
      continue;
    }
    try {
      if (!fs.existsSync(entry)) writeAtomically(entry, await make());
    } finally {
      unlock();
    }
  }
  return fs.readFileSync(entry);
}

function tryLock(path) {
  const remove = () => fs.rmSync(path, { force: true });
  try {
    fs.writeFileSync(path, "", { flag: "wx" });
  } catch (error) {
    if (error.code !== "EEXIST") throw error;
    if (Date.now() - fs.statSync(path, { throwIfNoEntry: false })?.mtimeMs > ABANDONED) remove();
    return null;
  }
  const timer = setInterval(() => fs.writeFileSync(path, ""), HEARTBEAT);
  return () => {
    clearInterval(timer);
    remove();
  };
}
