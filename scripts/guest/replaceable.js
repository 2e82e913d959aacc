// libc++.so binds its own symbols when it is linked, which saves some 1,200 lookups at each load. But a
// program may replace `operator new` and `operator delete`, so the library calls those through imports.

const ALIGNED = "St11align_val_t";
const NOTHROW = "RKSt9nothrow_t";
const ENDINGS = [[], [ALIGNED], [NOTHROW], [ALIGNED, NOTHROW]];

/** Each as its mangled name and parameters, all of which are an i32. */
const OPERATORS = [
  ...["_Znw", "_Zna"].flatMap((name) => ENDINGS.map((ending) => [name, "m", ...ending])),
  ...["_Zdl", "_Zda"].flatMap((name) =>
    [...ENDINGS, ["m"], ["m", ALIGNED]].map((ending) => [name, "Pv", ...ending]),
  ),
];

function forwarder(parts) {
  const name = parts.join("");
  const result = name.startsWith("_Zn") ? "int" : "void";
  const values = parts.slice(1).map((_, index) => `value${index}`);
  const parameters = values.map((value) => `int ${value}`).join(", ");
  return `__attribute__((import_name("${name}"))) ${result} imported${name}(${parameters});
    ${result} __wrap_${name}(${parameters}) { return imported${name}(${values}); }\n`;
}

/** C source, to be linked with `FORWARDING`. */
export const FORWARDERS = OPERATORS.map(forwarder).join("");
export const FORWARDING = ["-Wl,-Bsymbolic", ...OPERATORS.map((parts) => `-Wl,--wrap=${parts.join("")}`)];
