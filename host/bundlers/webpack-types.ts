// As much of webpack 5's interface as the plugin uses.

import type { Library, Project } from "./project.js";
import type { Demand } from "./trimming.js";

interface Module {
  resource?: string;
  buildInfo: { demand?: Demand };
}

interface Compilation {
  modules: Iterable<Module>;
  moduleGraph: { getIssuer(module: Module): Module | null };
  rebuildModule(module: Module, done: (error?: Error | null) => void): void;
}

export interface Compiler {
  context: string;
  webpack: { version: string };
  options: {
    target?: unknown;
    output: { assetModuleFilename?: unknown };
    module: { rules: unknown[]; generator?: { asset?: { filename?: unknown } } };
  };
  hooks: {
    finishMake: { tapPromise(name: string, work: (compilation: Compilation) => Promise<void>): void };
  };
}

/** What the plugin shares with its loader. */
export interface LoaderOptions {
  project: Project;
  trimmed: WeakMap<Compilation, Library[]>;
}

export interface LoaderContext {
  resourcePath: string;
  resourceQuery: string;
  _module: Module;
  _compilation: Compilation;
  getOptions(): LoaderOptions;
  cacheable(isCacheable: boolean): void;
  addDependency(file: string): void;
  addMissingDependency(file: string): void;
  emitWarning(warning: Error): void;
  async(): (error: unknown, code?: string | Buffer, map?: unknown) => void;
}
