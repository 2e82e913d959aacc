// Makes Linux look like a system without /proc, as macOS and Windows are.
import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";

const { readlinkSync } = fs;
fs.readlinkSync = (path, ...rest) => readlinkSync(String(path).replace(/^\/proc\//, "/absent/"), ...rest);
syncBuiltinESMExports();
