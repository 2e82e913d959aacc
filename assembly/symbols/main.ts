// Clang gives C's `main` one of two names, by whether it takes arguments. libc's start-up calls the second.

import { Code } from "../../abi/protocol";
import { nameOf } from "../format/symbols";
import { ownerOf, SharedObject } from "../model/object";
import { Problem } from "./problems";
import { Resolver } from "./resolver";

export const MAIN = "main";
export const MAIN_WITH_ARGUMENTS = "__main_argc_argv";
/** The function of libc that calls it, which a program imports unless its own `main` takes nothing. */
const CALLER_OF_MAIN = "__main_void";

/** The problem of a program that leaves it to libc to call a `main` which no object exports. */
export function missingMain(program: SharedObject): Problem | null {
  const reference = program.image.imported(CALLER_OF_MAIN);
  const caller = reference ? reference.target : null;
  if (!caller || !ownerOf(caller).image.imported(MAIN_WITH_ARGUMENTS)) return null;
  const resolver = new Resolver(0);
  if (resolver.resolve(program, nameOf(MAIN_WITH_ARGUMENTS)) || resolver.waitingFilter) return null;
  if (resolver.resolve(program, nameOf(MAIN)) || resolver.waitingFilter) return null;
  const wanted = ownerOf(caller).image.imported(MAIN_WITH_ARGUMENTS)!;
  return new Problem(
    Code.Unresolved,
    program,
    wanted,
    "the program does not export its main: link it with -Wl,--export-if-defined=" + MAIN_WITH_ARGUMENTS,
  );
}
