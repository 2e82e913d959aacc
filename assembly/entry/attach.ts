// A process over an application that is running already. The application has laid memory and the table out, and
// has instantiated its main module and perhaps some libraries. Those objects are "attached": they go through a load
// as any other does, but are not bound, placed, instantiated or initialised again.

import { config } from "../model/config";
import { Placement } from "../model/placement";
import { mainThread } from "../threads/thread";

/** Comes before `beginStartUp`, and gives the bounds of the application's stack. */
export function attachProcess(stackLow: u32, stackHigh: u32): void {
  const thread = mainThread();
  config.isAttached = true;
  thread.stackLow = stackLow;
  thread.stackHigh = stackHigh;
  thread.hasStarted = true;
}

/** Says that the precompiled file which is next found at a real path is attached, and where it lies. */
export function expectAttached(realPath: string, memoryBase: u32, tableBase: u32): void {
  const placement = new Placement();
  placement.isAttached = true;
  placement.memoryBase = memoryBase;
  placement.tableBase = tableBase;
  config.attached.set(realPath, placement);
}

/** Gives the application's current directory and its `LD_LIBRARY_PATH`, for searches among its files. */
export function setGuestPlaces(directory: string, libraryPath: string): void {
  config.guestDirectory = directory;
  config.guestLibraryPath = libraryPath;
}
