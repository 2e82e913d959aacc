// LLD binds a library's calls of its own functions, so no other object can put a lock round what libc
// does inside. This edits libc.so itself, as text:
//
//   (func $fputc …)   becomes   (import "env" "__threaded_fputc" …)
//                               (func $fputc … call $__threaded_fputc)
//                               (func $__original_fputc …), exported

const FEATURES = { extended_const: true };
const HEADER_SIZE = 8;
const NEEDED = "libpthread.so";

/** Gives a libc in which a function calls the replacement that libpthread has for it. It has no `errno`. */
export async function threadedLibc(libc, libpthread) {
  const wabt = await (await import("wabt")).default();
  const replacements = wabt.readWasm(Uint8Array.from(libpthread), { threads: true, ...FEATURES }).toText({});
  const names = replacements.match(/(?<=\(export "__threaded_)\w+/g);
  const original = wabt.readWasm(Uint8Array.from(libc), { readDebugNames: true, ...FEATURES });
  original.applyNames();
  const text = original
    .toText({})
    .replace(/\(export "errno" \(global [^)]+\)\)/, "")
    // wabt cannot read back an offset of several instructions as it writes it.
    .replace(/(?<=\(data \S+ \()(?=global\.get \S+\n)/g, "offset ");
  const module = wabt.parseWat("libc.wat", divertAll(text, names), FEATURES);
  module.resolveNames();
  module.validate(FEATURES);
  const binary = module.toBinary({ write_debug_names: true }).buffer;
  return Buffer.concat([binary.subarray(0, HEADER_SIZE), dylinkSection(libc), binary.subarray(HEADER_SIZE)]);
}

function divertAll(text, names) {
  const exported = new Map(
    [...text.matchAll(/\(export "(\w+)" \(func \$(\S+)\)\)/g)].map((m) => [m[1], m[2]]),
  );
  const wanted = new Map(names.map((name) => [exported.get(name) ?? name, name]));
  const imports = [];
  const diverted = text.replace(/^ {2}\(func \$(\S+) (\(type \d+\).*?)$/gm, (line, inner, signature) => {
    const name = wanted.get(inner);
    if (!name) return line;
    wanted.delete(inner);
    const type = /^(\((type|param|result) [^)]*\) ?)+/.exec(signature)[0];
    const parameters = /\(param ([^)]*)\)/.exec(type)?.[1].split(" ") ?? [];
    const pass = parameters.map((_, index) => `local.get ${index}`).join(" ");
    imports.push(`(import "env" "__threaded_${name}" (func $__threaded_${name} ${type}))\n`);
    return `(func $${inner} ${type} ${pass} call $__threaded_${name})
      (func $__original_${name} (export "__original_${name}") ${signature}`;
  });
  if (wanted.size > 0) throw new Error(`libc.so has no ${[...wanted.values()].join(", ")}`);
  return diverted.replace(/^ {2}\(import /m, (first) => imports.join("") + first);
}

/** libc's own, with a list of needed libraries at its end. All of it fits sizes of one byte. */
function dylinkSection(libc) {
  const size = libc[HEADER_SIZE + 1];
  const needed = [2, NEEDED.length + 2, 1, NEEDED.length, ...Buffer.from(NEEDED)];
  const body = [...libc.subarray(HEADER_SIZE + 2, HEADER_SIZE + 2 + size), ...needed];
  if (body.length > 0x7f) throw new Error("libc.so's dylink.0 section is longer than expected");
  return Uint8Array.of(0, body.length, ...body);
}
