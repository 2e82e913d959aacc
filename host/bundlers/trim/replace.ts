// Replaces functions of a library with the functions of the same names in a small module, the donor.

import { Kind } from "../../wasm/codes.js";
import { type Code, namesFunction, namesGlobal } from "./code.js";
import { type Body, isImport, type Module, readModule } from "./module.js";

/** The donor has no imports, no data and no table, and its one global is the stack pointer. Its code names no type. */
export function replaceFunctions(module: Module, donorFile: Uint8Array): void {
  const donor = readModule(donorFile);
  const stackPointer = module.globals.findIndex((each) => isImport(each) && each.name === "__stack_pointer");
  const [firstFunction, firstType] = [module.functions.length, module.types.length];
  const moved = ({ bytes, sites }: Code): Code => ({
    bytes,
    sites: sites.map((site) => ({
      ...site,
      value: namesFunction(site) ? firstFunction + site.value : namesGlobal(site) ? stackPointer : site.value,
    })),
  });

  const replacements = new Map<number, number>();
  const offered = donor.exports.filter(({ kind }) => kind === Kind.Function);
  const byName = new Map(offered.map(({ name, index }) => [name, firstFunction + index]));
  for (const [index, name] of module.file.functionNames()) {
    const given = byName.get(name.name());
    if (given !== undefined && !isImport(module.functions[index])) replacements.set(index, given);
  }
  // The originals stay, but no call leads to them any more.
  for (const site of module.functions.flatMap((each) => (isImport(each) ? [] : each.code.sites)))
    if (namesFunction(site)) site.value = replacements.get(site.value) ?? site.value;

  module.types.push(...donor.types);
  for (const { type, locals, code } of donor.functions as Body[])
    module.functions.push({ type: firstType + type, locals, code: moved(code) });
}
