// Trimming needs all of the bundle's objects, but esbuild has no hook between loading modules and hashing the output.
// So a first build, which writes nothing, finds them. It must not set the other plugins up a second time, since they
// may start servers or clear folders. It borrows their callbacks from the real build instead.

import type { BuildOptions, OnResolveArgs, Plugin, PluginBuild } from "esbuild";
import type { Demand } from "./trimming.js";

type Loader = Parameters<PluginBuild["onLoad"]>;

/** By a build's options: the `onLoad` callbacks that the observed plugins have registered with that build. */
const loadersOf = new WeakMap<BuildOptions, Loader[]>();
const observed = new WeakSet<Plugin>();

/**
 * Makes a plugin that has yet to be set up record its `onLoad` callbacks, which esbuild offers no other way to call.
 * Gives false if the plugin's object is frozen.
 */
function observe(plugin: Plugin): boolean {
  if (observed.has(plugin)) return true;
  const { setup } = plugin;
  const recording: Plugin["setup"] = (build) =>
    setup({
      ...build,
      onLoad(...loader) {
        loadersOf.get(build.initialOptions)?.push(loader);
        build.onLoad(...loader);
      },
    });
  return Reflect.set(plugin, "setup", recording) && Boolean(observed.add(plugin));
}

const ADVICE = "put wasm-rtld's plugin first in `plugins`";

export class Rehearsal {
  static readonly INCOMPLETE =
    `trimLibc has trimmed nothing, since an earlier plugin loads a module that may import objects: ${ADVICE}`;

  /** By path: the objects that the real build has loaded. */
  readonly loaded = new Map<string, Demand>();
  /** The same for the first build. Null if nothing has been trimmed. */
  #rehearsed: Map<string, Demand> | null = null;
  readonly #loaders: Loader[] = [];
  readonly #seesAllPlugins: boolean;

  /** `loadObjects` adds this plugin's own hooks for objects to a build. */
  constructor(
    private readonly build: PluginBuild,
    private readonly name: string,
    private readonly loadObjects: (build: PluginBuild, demands: Map<string, Demand>) => void,
  ) {
    const plugins = build.initialOptions.plugins ?? [];
    const position = plugins.findIndex((plugin) => plugin.name === name);
    loadersOf.set(build.initialOptions, this.#loaders);
    this.#seesAllPlugins = plugins.slice(position + 1).every(observe) && position === 0;
    build.onStart(() => {
      this.loaded.clear();
      this.#rehearsed = null;
    });
    build.onEnd(() => ({
      errors: this.#missed().map((path) => ({ text: `trimLibc missed ${path}: ${ADVICE}` })),
    }));
  }

  /** What the bundle's objects need. Null if the first build could not load every module. */
  async demands(): Promise<Demand[] | null> {
    const { esbuild, initialOptions } = this.build;
    const found = new Map<string, Demand>();
    const setup = (build: PluginBuild) => {
      if (initialOptions.plugins?.length !== 1)
        build.onResolve({ filter: /^/ }, (args) => this.#resolve(args));
      this.loadObjects(build, found);
      for (const loader of this.#loaders) build.onLoad(...loader);
    };
    try {
      await esbuild.build({
        ...initialOptions,
        plugins: [{ name: this.name, setup }],
        write: false,
        logLevel: "silent",
      });
    } catch {
      // With every plugin's callbacks, the real build meets the same errors, and reports them.
      if (!this.#seesAllPlugins) return null;
    }
    this.#rehearsed = found;
    return [...found.values()];
  }

  /** Asks the real build, and so every plugin, where an import leads. */
  async #resolve({ path, ...options }: OnResolveArgs) {
    const { warnings: _, ...result } = await this.build.resolve(path, options);
    return result;
  }

  /** An earlier plugin may have added an import to a script, which the first build read unchanged. */
  #missed(): string[] {
    const rehearsed = this.#rehearsed;
    return rehearsed ? [...this.loaded.keys()].filter((path) => !rehearsed.has(path)) : [];
  }
}
