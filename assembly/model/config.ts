import { SIGKILL } from "../../abi/constants";
import { PinnedFile, ProcessSettings, ProvidedNames } from "../boundary/inputs";
import { Boxed, Directory } from "../support/collections";
import { Placement } from "./placement";

const LAST_SIGNAL = 73;

/** What the process was created with. Each instance of the core's memory is one process. */
class Config {
  threaded: bool = false;
  bindNow: bool = false;
  /** Names that guests and objects give are also looked for in the guest's file system. */
  guestFiles: bool = false;
  /** Guests are not trusted, because the `allow` option is set. */
  confined: bool = false;
  /** The host must be able to save and restore every instance, for checkpoints. */
  restorable: bool = false;
  /** The process lies over a running application. */
  isAttached: bool = false;
  /** Where the application has put the objects that the core has yet to find, by real path. */
  attached: Directory<Placement> = new Directory<Placement>();
  /** The guest's current directory, unless its libc is ours, and its own directories of libraries. */
  guestDirectory: string = "/";
  guestLibraryPath: string = "";
  /** The sum of `Lifetime.charge` over the loaded objects. */
  charged: u64 = 0;
  signal: i32 = SIGKILL;
  /** The program has been started, which can be done only once. */
  hasRun: bool = false;
  /** The program's `_start` has already run its constructors, before the process was dumped. */
  entersAtMain: bool = false;
  /** The kinds of `Trace` event that someone is listening to. */
  tracing: i32 = 0;
  /** The kinds of `Trace` event that LD_DEBUG asks to have printed. */
  debugging: i32 = 0;

  memoryPages: u32 = 0;
  tableLimit: u32 = 0;
  objectLimit: i32 = 0;
  threadLimit: i32 = 0;
  stackSize: u32 = 0;
  /** The user chose `stackSize`, so it applies even to a program that was linked with a stack of its own. */
  stackSizeGiven: bool = false;

  args: string[] = [];
  environment: string[] = [];
  /** What the process in an image had been given. A libc may still hold it, but the linker never obeys it. */
  inheritedEnvironment: string[] = [];
  libraryPath: string[] = [];
  preloads: string[] = [];
  /** The names of the functions in `imports.env`, and their types. Binding may correct a guessed type. */
  hostFunctions: string[] = [];
  hostFunctionTypes: string[] = [];
  namedDirectories: string[] = [];
  defaultDirectory: string = "";
  workingDirectory: string = "";
  /** The hash of each bundled file, by its path. */
  hashes: Directory<string> = new Directory<string>();
  private pinnedDependencies: Directory<string> = new Directory<string>();
  private hostValues: Directory<Boxed> = new Directory<Boxed>();

  apply(settings: ProcessSettings): void {
    this.threaded = settings.threaded != 0;
    this.bindNow = settings.bindNow != 0;
    this.tracing = settings.tracing ? -1 : 0;
    this.confined = settings.confined != 0;
    this.restorable = settings.restorable != 0;
    this.guestFiles = settings.guestFiles != 0;
    this.memoryPages = settings.memoryPages;
    this.tableLimit = settings.tableLimit;
    this.objectLimit = settings.objectLimit;
    this.threadLimit = settings.threadLimit;
    this.stackSize = settings.stackSize;
    this.stackSizeGiven = settings.stackSizeGiven != 0;
    this.args = settings.args.slice();
    this.environment = settings.environment.slice();
    this.libraryPath = settings.libraryPath.slice();
    this.defaultDirectory = settings.defaultDirectory;
    this.workingDirectory = settings.workingDirectory;
  }

  addImports(names: ProvidedNames): void {
    for (let i = 0; i < names.hostFunctions.length; i++) {
      const each = names.hostFunctions[i];
      this.hostFunctions.push(each.name);
      this.hostFunctionTypes.push(each.type);
    }
    for (let i = 0; i < names.hostValues.length; i++) {
      const each = names.hostValues[i];
      this.hostValues.set(pairKey(each.module, each.name), new Boxed(i));
    }
  }

  pin(file: PinnedFile): void {
    if (file.integrity != "") this.hashes.set(file.path, file.integrity);
    for (let i = 0; i < file.dependencies.length; i++) {
      const each = file.dependencies[i];
      this.pinnedDependencies.set(pairKey(file.path, each.name), each.path);
    }
  }

  /** Where a bundle has put the dependency that the file at `path` needs by `name`, or null. */
  pinnedDependency(path: string, name: string): string | null {
    return this.pinnedDependencies.get(pairKey(path, name));
  }

  /** The index of an entry of `imports` that is not a function in `env`, or null. */
  hostValue(module: string, name: string): Boxed | null {
    return this.hostValues.get(pairKey(module, name));
  }

  get hasHostValues(): bool {
    return this.hostValues.size > 0;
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

function pairKey(first: string, second: string): string {
  return first + "\0" + second;
}

export const config = new Config();
