// SQLite's own build has no load_extension. It gets two of the extensions in ext/misc. See docs/attach.md.
import initSqlite from "@sqlite.org/sqlite-wasm";
import { attach } from "wasm-rtld/attach";

const { app: sqlite3, linker } = await attach(() => initSqlite());
const db = new sqlite3.oo1.DB();

async function load(file, entry) {
  const extension = await linker.dlopen(new URL(file, import.meta.url));
  const init = linker.dlsym(extension, entry, {
    parameters: ["pointer", "pointer", "pointer"],
    result: "i32",
  });
  db.checkRc(init(db.pointer, null, null));
  return extension;
}

const extensions = [
  await load("rot13.so", "sqlite3_rot_init"),
  await load("decimal.so", "sqlite3_decimal_init"),
];
console.log(db.selectValue("SELECT rot13('uryyb')"));
console.log(db.selectValue("SELECT decimal_add(' 0.1', '0.2')"));
console.log("objects:", linker.usage().objects);

// The connection has pointers to the extensions' functions, so it is closed first.
db.close();
for (const extension of extensions) linker.dlclose(extension);
console.log("objects:", linker.usage().objects);
