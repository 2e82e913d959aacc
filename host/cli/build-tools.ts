/** The commands that take LLVM's arguments, each with its help text. They must bypass the option parser. */
export const BUILD_TOOLS = new Map([
  ["cc", "compile C or C++ with the flags that dynamic linking needs"],
  ["c++", "the same, taking every source for C++ and linking its library"],
  ["ar", "make or change a static library"],
  ["ranlib", "index a static library"],
  ["nm", "list the symbols of an object file"],
  ["strip", "remove names and debugging information"],
]);

export async function runBuildTool(name: string, args: string[]): Promise<void> {
  if (name === "cc" || name === "c++") await (await import("../toolchain/cc/cc.js")).cc(name, args);
  else await (await import("./binutils.js")).runBinutil(name, args);
}
