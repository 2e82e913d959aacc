// The commands that make a process. They are built into a script of their own, which runner.ts loads.

export { runAndExit } from "./run.js";
export const dump = () => import("./dump.js");
