// A libc reads its environment once, before `main`. So in a process that starts from an image, the variables of the
// new `env` are written over those that each libc has kept. No guest code is called to do that.

import { Code } from "../../abi/protocol";
import { environOf, readEnvironment, readWord } from "../inspect/arguments";
import { config } from "../model/config";
import { ownsAllMemory } from "../model/entry-points";
import { objects, SharedObject } from "../model/object";
import { processMemory, writeWord } from "../space/memory";
import { Directory } from "../support/collections";
import { fail } from "../support/failure";
import { Writer } from "../support/writer";
import { mainThread } from "../threads/thread";

/** Bounds the characters that are read for all the objects together. */
const MOST_READ = 16 << 20;

function nameIn(variable: string): string {
  return variable.substring(0, variable.indexOf("="));
}

function byName(variables: string[]): Directory<string> {
  const all = new Directory<string>();
  for (let i = 0; i < variables.length; i++) all.set(nameIn(variables[i]), variables[i]);
  return all;
}

/** All the variables that the process has been given: those of its image, and then its own. */
export function givenVariables(): string[] {
  const own = byName(config.environment);
  const inherited = config.inheritedEnvironment;
  const kept: string[] = [];
  for (let i = 0; i < inherited.length; i++) if (!own.has(nameIn(inherited[i]))) kept.push(inherited[i]);
  return kept.concat(config.environment);
}

/** A variable that the image was given too is left out, since the guest may have changed it. */
function changedVariables(): string[] {
  const inherited = byName(config.inheritedEnvironment);
  const changed: string[] = [];
  for (let i = 0; i < config.environment.length; i++) {
    const variable = config.environment[i];
    if (inherited.get(nameIn(variable)) != variable) changed.push(variable);
  }
  return changed;
}

/** Process memory must hold the image's by now. */
export function updateEnvironments(): bool {
  const changed = changedVariables();
  const replaced = byName(changed);
  const all = objects.values();
  let read = 0;
  for (let i = 0; i < all.length && changed.length; i++) {
    const variable = environOf(mainThread(), all[i]);
    if (!processMemory.contains(variable, 4)) continue;
    const array = readWord(variable);
    // A libc that has not read its environment yet will get the new one by itself.
    if (array ? !processMemory.contains(array, 4) : ownsAllMemory(all[i])) continue;
    const old = readEnvironment(array);
    const pointers = new Writer();
    for (let j = 0; j < old.length; j++) {
      if (!replaced.has(nameIn(old[j]))) pointers.word(readWord(array + 4 * j));
      read += old[j].length + 16;
    }
    if (read > MOST_READ) return fail(Code.Limit, "its environment is too large");
    if (!replaceArray(all[i], variable, pointers, changed)) return false;
  }
  return true;
}

/** libc frees only the arrays and the strings that it has allocated itself. */
function replaceArray(libc: SharedObject, variable: u32, pointers: Writer, added: string[]): bool {
  const owned = libc.placement.ranges;
  for (let i = 0; i < added.length; i++) {
    const address = processMemory.publish(new Writer().cString(added[i]), owned);
    if (!address) return false;
    pointers.word(address);
  }
  const array = processMemory.publish(pointers.word(0), owned);
  if (array) writeWord(variable, array);
  return array != 0;
}
