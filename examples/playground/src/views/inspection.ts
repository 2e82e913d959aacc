import type { Snapshot } from "../protocol.js";
import { showDetails } from "./details.js";
import { Graph } from "./graph.js";
import { showMemory } from "./memory.js";

/** The views of a snapshot, which share one selected object. */
export class Inspection {
  readonly #graph = new Graph((path) => this.#select(path));
  #snapshot: Snapshot = { objects: [], memorySize: 0 };
  #selected: string | null = null;

  constructor(private readonly base: string) {}

  show(snapshot: Snapshot): void {
    if (JSON.stringify(snapshot) === JSON.stringify(this.#snapshot)) return;
    this.#snapshot = snapshot;
    this.#graph.show(snapshot.objects);
    this.#select(this.#selected);
  }

  /** Until the visitor chooses, the object with the longest search path has the most to show. */
  #select(path: string | null): void {
    const { objects } = this.#snapshot;
    const object =
      objects.find((each) => each.path === path) ??
      objects.reduce((best, each) => (each.searchPaths.length > best.searchPaths.length ? each : best));
    this.#selected = path;
    this.#graph.select(object.path);
    showMemory(this.#snapshot, object.path);
    showDetails(object, this.base);
  }
}
