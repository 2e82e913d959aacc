// Upstream's archives, as Debian's source packages have them. They are fetched once, into .cache/sources.
import * as fs from "node:fs";
import { join } from "node:path";
import { ROOT } from "../../test/support/package.js";
import { sh } from "./tools.js";

const CACHE = join(ROOT, ".cache/sources");
const SYSTEM_LISTS = "/etc/apt/sources.list.d";

/** Unpacks a package, such as `zlib`, `lua5.4` or `sqlite3`, into a new directory, which it gives. */
export async function unpack(name, directory) {
  const downloads = join(CACHE, name);
  const archive = () => fs.readdirSync(downloads).find((file) => /\.orig\.tar\.\w+$/.test(file));
  if (!fs.existsSync(downloads)) await download(name, downloads);
  fs.mkdirSync(directory, { recursive: true });
  await sh('tar --strip-components=1 -xf "$ARCHIVE"', directory, { ARCHIVE: join(downloads, archive()) });
  return directory;
}

/** apt works on lists of its own here, so it needs no root and changes nothing on the machine. */
async function download(name, destination) {
  fs.mkdirSync(CACHE, { recursive: true });
  const work = fs.mkdtempSync(join(CACHE, "pending-"));
  try {
    for (const folder of ["parts", "lists/partial", "files"])
      fs.mkdirSync(join(work, folder), { recursive: true });
    const lists = fs.readdirSync(SYSTEM_LISTS).map((file) => join(SYSTEM_LISTS, file));
    for (const [index, list] of ["/etc/apt/sources.list", ...lists].filter(fs.existsSync).entries()) {
      // Security updates change only Debian's patches, which are not used.
      const entries = fs.readFileSync(list, "utf8").split(/(?<=\n\n)|^(?=deb )/m);
      const text = entries.filter((entry) => !entry.includes("security")).join("");
      if (!/debian|ubuntu/.test(text)) continue;
      const forSources = text.replace(/^Types:.*/gm, "Types: deb-src").replace(/^deb /gm, "deb-src ");
      fs.writeFileSync(join(work, "parts", `${index}${list.slice(list.lastIndexOf("."))}`), forSources);
    }
    await sh(
      `apt() {
         apt-get -qq -o Dir::Etc::SourceList=/dev/null -o Dir::Etc::SourceParts="$WORK/parts" \\
           -o Dir::State::Lists="$WORK/lists" -o Dir::Cache="$WORK" "$@"
       }
       apt update
       apt source --download-only --tar-only --only-source "$NAME"`,
      join(work, "files"),
      { WORK: work, NAME: name },
    );
    if (!fs.existsSync(destination)) fs.renameSync(join(work, "files"), destination);
  } finally {
    fs.rmSync(work, { recursive: true, force: true });
  }
}
