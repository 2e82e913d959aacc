// PGlite creates the extension `vector`, and the link map lists its library. See docs/attach.md.
import { PGlite } from "@electric-sql/pglite";
import { vector } from "@electric-sql/pglite-pgvector";
import { RTLD_DI_LINKMAP } from "wasm-rtld";
import { attach } from "wasm-rtld/attach";

const { app: db, linker } = await attach(() => PGlite.create({ extensions: { vector } }));

await db.exec("CREATE EXTENSION vector");
const { rows } = await db.query("SELECT '[0,0]'::vector <-> '[3,4]' AS distance");
console.log("distance:", rows[0].distance);

const program = await linker.dlopen(null);
for (let each = linker.dlinfo(program, RTLD_DI_LINKMAP).next; each; each = each.next) console.log(each.name);
await db.close();
