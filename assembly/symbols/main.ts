// Clang names C's `main` `__main_argc_argv` if it takes arguments. That is the name that libc's start-up
// calls.

import { Code } from "../../abi/protocol";
import { nameOf } from "../format/symbols";
import { ownerOf, SharedObject } from "../model/object";
import { Problem } from "./problems";
import { Resolver } from "./resolver";

export const MAIN = "main";
export const MAIN_WITH_ARGUMENTS = "__main_argc_argv";
/** The function of libc that calls `main`. A program imports it unless its `main` takes no arguments. */
const CALLER_OF_MAIN = "__main_void";

/** Reports a program that relies on libc to call its `main` when no object exports one. */
export function missingMain(program: SharedObject): Problem | null {
  const reference = program.image.imported(CALLER_OF_MAIN);
  const caller = reference ? program.linkOf(reference).target : null;
  if (!caller || !ownerOf(caller).image.imported(MAIN_WITH_ARGUMENTS)) return null;
  const resolver = new Resolver(0);
  if (resolver.resolve(program, nameOf(MAIN_WITH_ARGUMENTS)) || resolver.resolve(program, nameOf(MAIN)))
    return null;
  const wanted = ownerOf(caller).image.imported(MAIN_WITH_ARGUMENTS)!;
  return new Problem(
    Code.Unresolved,
    program,
    wanted,
    "the program does not export its main: link it with -Wl,--export-if-defined=" + MAIN_WITH_ARGUMENTS,
  );
}
