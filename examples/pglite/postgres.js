// node postgres.js ROOT ARGS...: the `postgres` command, which initdb runs several times.
import { startPostgres } from "./programs.js";

const [root, ...args] = process.argv.slice(2);
process.exit(await (await startPostgres(root, args)).run());
