import { closeSync, readSync } from "node:fs";
import { Miss } from "../miss.js";
import type { OpenFile } from "../platform.js";
import { missOf, openRegularFile } from "./disk.js";

/** One read may take less than 2 GiB. */
const LARGEST_READ = 2 ** 30;

export function open(path: string): OpenFile {
  const attempt = <T>(work: () => T): T => {
    try {
      return work();
    } catch (error) {
      throw error instanceof Miss ? error : missOf(error);
    }
  };
  const { fd, stats } = attempt(() => openRegularFile(path));
  return {
    size: stats.size,
    read(into, at) {
      for (let done = 0; done < into.length; ) {
        const size = Math.min(into.length - done, LARGEST_READ);
        const count = attempt(() => readSync(fd, into, done, size, at + done));
        if (count === 0) throw new Miss("BAD_OBJECT", "it was cut short while it was read");
        done += count;
      }
    },
    close: () => closeSync(fd),
  };
}
