// LLD binds a library's calls of its own functions, so no other object can put a lock round what libc
// does inside. This edits libc.so itself, as text:
//
//   (func $fputc …)   becomes   (import "env" "__threaded_fputc" …)
//                               (func $fputc … call $__threaded_fputc)
//                               (func $__original_fputc …), exported

import { editFunctions, exportedFunctions, libraryOf, textOf, withImports } from "./libc-text.js";

/** Gives a libc in which a function calls the replacement that libpthread has for it. It has no `errno`. */
export async function threadedLibc(libc, libpthread) {
  const names = (await textOf(libpthread)).match(/(?<=\(export "__threaded_)\w+/g);
  const text = (await textOf(libc)).replace(/\(export "errno" \(global [^)]+\)\)/, "");
  return libraryOf(withFreeFlush(divertAll(withOwnLocales(text), names)), libc, "libpthread.so");
}

function divertAll(text, names) {
  const exported = exportedFunctions(text);
  const wanted = new Map(names.map((name) => [exported.get(name) ?? name, name]));
  const imports = [];
  const diverted = text.replace(/^ {2}\(func \$(\S+) (\(type \d+\).*?)$/gm, (line, inner, signature) => {
    const name = wanted.get(inner);
    if (!name) return line;
    wanted.delete(inner);
    const type = /^(\((type|param|result) [^)]*\) ?)+/.exec(signature)[0];
    const parameters = /\(param ([^)]*)\)/.exec(type)?.[1].split(" ") ?? [];
    const pass = parameters.map((_, index) => `local.get ${index}`).join(" ");
    imports.push(`(import "env" "__threaded_${name}" (func $__threaded_${name} ${type}))`);
    return `(func $${inner} ${type} ${pass} call $__threaded_${name})
      (func $__original_${name} (export "__original_${name}") ${signature}`;
  });
  if (wanted.size > 0) throw new Error(`libc.so has no ${[...wanted.values()].join(", ")}`);
  return withImports(diverted, imports);
}

/**
 * Wherever libc computes the address of its record of locales, this swaps it for the thread's own
 * (guest/pthread/locale.c). Only `setlocale` keeps the process's record.
 */
function withOwnLocales(text) {
  const offset = /\(func \$__uselocale [\s\S]*?i32\.const (\d+)/.exec(text)[1];
  const address = new RegExp(`i32\\.const ${offset}\\s+i32\\.add`, "g");
  const edited = editFunctions(text, (body, name) =>
    name === "setlocale" ? body : body.replace(address, (sum) => `${sum} call $__rtld_own_locales`),
  );
  return withImports(edited, [
    '(import "env" "__rtld_own_locales" (func $__rtld_own_locales (param i32) (result i32)))',
  ]);
}

/** The linker looks for this function beside `fflush`. guest/pthread/stdio.c has its code. */
function withFreeFlush(text) {
  const forwarder = '(func $__rtld_flush_free (export "__rtld_flush_free") (result i32) call $flush_unheld)';
  return withImports(text, [
    '(import "env" "__rtld_flush_unheld" (func $flush_unheld (result i32)))',
  ]).replace(/\)\s*$/, () => `${forwarder})`);
}
