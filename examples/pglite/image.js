// node image.js FILE [SQL]: the first run makes a database and saves the running server in FILE. Later runs start from it.
import { existsSync, writeFileSync } from "node:fs";
import { openSession } from "./session.js";

const [file = "pglite.image", sql = "SELECT similarity('linker', 'linking')"] = process.argv.slice(2);

const isCold = !existsSync(file);
const session = isCold
  ? await (await import("./database.js")).startCold()
  : await openSession({ image: file });
const rows = session.query(sql);
console.log(rows.map((row) => row.join("\t")).join("\n"));
console.log(
  `${isCold ? "Cold" : "From the image"}: ${Math.round(performance.now())} ms since this process began`,
);
if (isCold) writeFileSync(file, await session.linker.dump());
