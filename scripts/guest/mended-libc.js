// Puts the functions of guest/libc/mends.c in the place of libc.so's own. A second library could not override
// them, since it would lose to a libc.so that was loaded first.

import wasm from "../wasm.js";
import { editFunctions, exportedFunctions, libraryOf, textOf, withImports } from "./libc-text.js";

/** `mends` is a shared library, with its names. */
export async function mendedLibc(libc, mends) {
  const text = await textOf(libc);
  const donor = withoutTypeNumbers(await textOf(mends));
  const inLibc = exportedFunctions(text);
  const mendOf = new Map();
  for (const name of exportedFunctions(donor).keys())
    if (!name.startsWith("_")) mendOf.set(inLibc.get(name), name);
  const bodies = new Map();
  editFunctions(donor, (body, name) => bodies.set(name, body));
  const mended = editFunctions(text, (body, name) =>
    mendOf.has(name) ? bodies.get(mendOf.get(name)).replace(/\$\S+/, () => `$${name}`) : body,
  );
  if (mendOf.has(undefined)) throw new Error(`libc.so has no ${mendOf.get(undefined)}`);
  // The donor's code refers to things by name, so it finds those that libc has. The rest stay imports.
  const imports = [...donor.matchAll(/^ {2}\(import .*? (\((?:func|global) \$\S+ ).*/gm)]
    .filter(([, start]) => !text.includes(start))
    .map(([line]) => line);
  return withWideConstants(await libraryOf(withImports(mended, imports), libc), libc, mendOf);
}

/**
 * `trimLibc` knows an address by the padding that LLD leaves in its constant, and the text has lost that. So this
 * copies the constants back from `original`, in all functions but those that are keys of `mended`.
 */
function withWideConstants(library, original, mended) {
  const { Editor, Kind, Op } = wasm;
  const [editor, { file: old }] = [new Editor(library), new Editor(original)];
  const first = old.imported(Kind.Function).length;
  const names = new Map([...old.functionNames()].map(([index, name]) => [index - first, name.name()]));
  for (const [index, body] of old.bodies.entries()) {
    if (mended.has(names.get(index))) continue;
    const code = editor.file.code(editor.file.bodies[index]);
    for (const was = old.code(body); was.more; ) {
      const op = was.next();
      if (op !== code.next()) throw new Error(`${names.get(index)} has changed in libc.so`);
      if (op === Op.I32Const)
        editor.replace({ start: code.start, end: code.at }, original.subarray(was.start, was.at));
    }
  }
  return editor.finish().bytes;
}

/** Spells each type out, since libc numbers its types differently. */
function withoutTypeNumbers(text) {
  const types = [...text.matchAll(/^ {2}\(type \(;\d+;\) \(func(.*)\)\)$/gm)].map((match) => match[1]);
  return text
    .replace(/(?<=^ {2}\(func \S+) \(type \d+\)/gm, "")
    .replace(/ \(type (\d+)\)/g, (_, number) => types[number]);
}
