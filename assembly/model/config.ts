import { SIGKILL } from "../../abi/constants";
import { Boxed, Directory } from "../support/collections";

const LAST_SIGNAL = 73;

/** What the process was created with. Each instance of the core's memory is one process. */
class Config {
  threaded: bool = false;
  bindNow: bool = false;
  guestFiles: bool = false;
  /** Guests are not trusted, because the `allow` option is set. */
  confined: bool = false;
  /** The host must be able to save and restore every instance, for checkpoints. */
  restorable: bool = false;
  signal: i32 = SIGKILL;
  /** The kinds of `Trace` event that someone is listening to. */
  tracing: i32 = 0;
  /** The kinds of `Trace` event that LD_DEBUG asks to have printed. */
  debugging: i32 = 0;

  memoryPages: u32 = 0;
  tableLimit: u32 = 0;
  objectLimit: i32 = 0;
  threadLimit: i32 = 0;
  stackSize: u32 = 0;
  /** The sum of `Lifetime.charge` over the loaded objects. */
  charged: u64 = 0;
  /** The user chose `stackSize`, so it applies even to a program that was linked with a stack of its own. */
  stackSizeGiven: bool = false;

  args: string[] = [];
  environment: string[] = [];
  libraryPath: string[] = [];
  preloads: string[] = [];
  /** Each entry is a type, a space and a name. A type that starts with "?" is a guess. */
  hostFunctions: string[] = [];
  hostValues: Directory<Boxed> = new Directory<Boxed>();
  namedDirectories: string[] = [];
  defaultDirectory: string = "";
  workingDirectory: string = "";
  /** See `Setting.Substitute`. */
  substitutes: string[] = [];
  /** See `Setting.Pin`. */
  pins: Directory<string> = new Directory<string>();
  advice: string = "";

  substituteFor(name: string): string | null {
    for (let i = 0; i < this.substitutes.length; i++) {
      if (this.substitutes[i].startsWith(name + "\0")) return this.substitutes[i].substring(name.length + 1);
    }
    return null;
  }

  variable(name: string): string {
    for (let i = 0; i < this.environment.length; i++) {
      if (this.environment[i].startsWith(name + "=")) return this.environment[i].substring(name.length + 1);
    }
    return "";
  }

  setSignal(signal: i32): bool {
    if (signal < 1 || signal > LAST_SIGNAL) return false;
    this.signal = signal;
    return true;
  }
}

export const config = new Config();
