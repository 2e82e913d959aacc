// Loads, swaps and unloads filters until the process has the wanted ones, and calls them.

import {
  DlError,
  ExitError,
  FatalError,
  type FunctionOf,
  type Handle,
  type Linker,
  RTLD_DI_DEFERRED,
  RTLD_DI_LINKMAP,
  RTLD_NOW,
} from "wasm-rtld";
import type { LogLine, Stage } from "../protocol.js";
import { objectNamed } from "./objects.js";

const FILTER = { parameters: ["buffer", "i32", "i32", "f32"], result: "void" } as const;
/** How long the page should wait for a sign of life. A load may be waiting for the network. */
const CALL_SECONDS = 4;
const LOAD_SECONDS = 15;

interface Plugin {
  handle: Handle;
  filter: FunctionOf<typeof FILTER> | null;
  version?: string;
  exchange?: Stage["exchange"];
}

interface Observer {
  log(line: LogLine): void;
  busy(location: string | null, seconds: number): void;
  failed(location: string, error: unknown, fatal: boolean): void;
}

/** What has been exchanged, by the path of the object whose dependency it is. */
export type Exchanges = Map<string, NonNullable<Stage["exchange"]>>;

/** The URL of one of the page's objects has its hash, so an edit makes another version too. */
function versionOf({ file }: Stage): string | undefined {
  return typeof file?.source === "string" ? objectNamed(file.source).href : file?.version;
}

export class Chain {
  readonly #plugins = new Map<string, Plugin>();
  #isEdited = false;

  constructor(
    private readonly linker: Linker,
    private readonly base: string,
    private readonly observer: Observer,
  ) {}

  get idle(): string[] {
    return [...this.#plugins].filter(([, { filter }]) => !filter).map(([location]) => location);
  }

  get exchanges(): Exchanges {
    const exchanges: Exchanges = new Map();
    for (const { handle, exchange } of this.#plugins.values())
      if (exchange) exchanges.set(this.linker.dlinfo(handle, RTLD_DI_LINKMAP).name, exchange);
    return exchanges;
  }

  /** The development server has rebuilt an object. */
  noteEdit(): void {
    this.#isEdited = true;
  }

  async run(stages: Stage[], picture: ImageData): Promise<ImageData> {
    for (const [location, { exchange }] of this.#plugins) {
      // An edit may have been to the library that it has taken in exchange.
      if (!stages.some((each) => each.location === location) || (this.#isEdited && exchange))
        await this.#attempt(location, () => this.#close(location));
    }
    this.#isEdited = false;
    const { width, height } = picture;
    let pixels = picture.data;
    for (const stage of stages) {
      await this.#attempt(stage.location, async () => {
        const { filter } = await this.#prepare(stage);
        // A filter that fails half-way leaves no mark.
        const copy = pixels.slice();
        this.observer.busy(stage.location, CALL_SECONDS);
        filter?.(copy, width, height, stage.amount);
        pixels = copy;
      });
    }
    this.observer.busy(null, CALL_SECONDS);
    return new ImageData(pixels, width, height);
  }

  /** The process outlives a failed load or a trap, so only the filter at fault has to go. */
  async #attempt(location: string, work: () => unknown): Promise<void> {
    try {
      await work();
    } catch (error) {
      const fatal = error instanceof FatalError || error instanceof ExitError;
      this.observer.failed(location, error, fatal);
      if (fatal) throw error;
      if (this.#plugins.has(location)) await this.#attempt(location, () => this.#close(location));
    }
  }

  async #prepare(stage: Stage): Promise<Plugin> {
    const plugin = this.#plugins.get(stage.location) ?? (await this.#open(stage));
    if (plugin.version !== versionOf(stage)) await this.#swap(stage, plugin);
    const { exchange } = stage;
    if (!exchange || exchange.depname === plugin.exchange?.depname) return plugin;
    try {
      const depname = objectNamed(exchange.depname).href.replace(/#.*/, "");
      this.linker.dlinfo(plugin.handle, RTLD_DI_DEFERRED, { ...exchange, depname });
    } catch (error) {
      // A dependency can be exchanged only until it is loaded. Loading the filter again defers it again.
      if (!(error instanceof DlError && plugin.exchange)) throw error;
      this.observer.log({ type: "dlinfo", message: error.message.replace(/^dlinfo: /, "refused: ") });
      this.#close(stage.location);
      return this.#prepare(stage);
    }
    plugin.exchange = exchange;
    this.observer.log({
      type: "dlinfo",
      message: `RTLD_DI_DEFERRED ${exchange.refname} → ${exchange.depname}`,
    });
    return plugin;
  }

  async #swap(stage: Stage, plugin: Plugin): Promise<void> {
    const { location, file } = stage;
    this.observer.busy(location, LOAD_SECONDS);
    if (file) this.linker.setFile(new URL(location, this.base), await this.#read(file.source));
    await this.linker.reload(plugin.handle);
    plugin.version = versionOf(stage);
    // The old build may have had no such function to follow.
    plugin.filter = this.linker.dlsym(plugin.handle, "filter", FILTER);
  }

  async #open(stage: Stage): Promise<Plugin> {
    const { location, file } = stage;
    const onProgress = () => this.observer.busy(location, LOAD_SECONDS);
    onProgress();
    const name = file ? new URL(location, this.base) : objectNamed(location);
    if (file) this.linker.setFile(name, await this.#read(file.source));
    const handle = await this.linker.dlopen(name, RTLD_NOW, { onProgress });
    // It is on record before `dlsym` can fail, so that it gets closed.
    const plugin: Plugin = { handle, filter: null, version: versionOf(stage) };
    this.#plugins.set(location, plugin);
    plugin.filter = this.linker.dlsym(handle, "filter", FILTER);
    return plugin;
  }

  async #read(source: string | Blob): Promise<ArrayBuffer> {
    if (source instanceof Blob) return source.arrayBuffer();
    const response = await fetch(objectNamed(source), { cache: "no-cache" });
    if (!response.ok) throw new Error(`cannot fetch ${response.url}: HTTP status ${response.status}`);
    return response.arrayBuffer();
  }

  #close(location: string): void {
    const plugin = this.#plugins.get(location);
    this.#plugins.delete(location);
    this.observer.busy(location, CALL_SECONDS);
    if (plugin) this.linker.dlclose(plugin.handle);
  }
}
