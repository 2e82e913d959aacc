// The chain of effects, on the audio thread. Effects come and go between two blocks, while the others play on.

import type { FunctionOf, Handle, Linker } from "wasm-rtld/worklet";
import type { Order, Wanted } from "./protocol.js";

const EFFECT = { parameters: ["buffer", "i32", "i32", "i32"], result: "void" } as const;
/** An effect fades in over this many samples, since a sudden change would click. */
const FADE = 1024;

interface Plugin {
  location: string;
  handle: Handle;
  effect: FunctionOf<typeof EFFECT>;
}

interface Place {
  name: string;
  amount: number;
  plugin: Plugin | null;
  /** What is fading out, and how many samples that will still take. */
  former: Plugin | null;
  fading: number;
}

interface Observer {
  changed(): void;
  failed(name: string, error: unknown): void;
}

export class Rack {
  readonly #places: Place[] = [];
  #spare = new Float32Array();

  constructor(
    private readonly linker: Linker,
    private readonly rate: number,
    private readonly observer: Observer,
  ) {}

  async arrange({ places, isPlaying }: Order): Promise<void> {
    for (const wanted of places) {
      const place = this.#placeOf(wanted);
      place.amount = wanted.amount;
      try {
        if (wanted.location !== (place.plugin?.location ?? null)) await this.#swap(place, wanted);
        // No block is coming that would end the fade.
        if (!isPlaying) this.#endFade(place);
      } catch (error) {
        this.#fail(place, error);
      }
    }
  }

  #placeOf({ name, amount }: Wanted): Place {
    const known = this.#places.find((place) => place.name === name);
    if (known) return known;
    const place = { name, amount, plugin: null, former: null, fading: 0 };
    this.#places.push(place);
    return place;
  }

  /** The old effect goes on playing while the new one loads. */
  async #swap(place: Place, { location, bytes }: Wanted): Promise<void> {
    const plugin = location === null ? null : await this.#open(location, bytes);
    this.#endFade(place);
    Object.assign(place, { plugin, former: place.plugin, fading: FADE });
    this.observer.changed();
  }

  async #open(location: string, bytes?: ArrayBuffer): Promise<Plugin> {
    const { linker } = this;
    if (bytes) linker.setFile(location, bytes);
    const handle = await linker.dlopen(location).finally(() => bytes && linker.setFile(location, null));
    try {
      return { location, handle, ...linker.bind(handle, { effect: EFFECT }) };
    } catch (error) {
      linker.dlclose(handle);
      throw error;
    }
  }

  #endFade(place: Place): void {
    const { former } = place;
    [place.former, place.fading] = [null, 0];
    if (!former) return;
    this.linker.dlclose(former.handle);
    this.observer.changed();
  }

  /** The process outlives a failed load or a trap, so only the effect at fault has to go. */
  #fail(place: Place, error: unknown): void {
    const plugins = [place.plugin, place.former];
    Object.assign(place, { plugin: null, former: null, fading: 0 });
    this.observer.failed(place.name, error);
    for (const plugin of plugins) if (plugin) this.linker.dlclose(plugin.handle);
    this.observer.changed();
  }

  /** Fills `wet` with a block from the whole chain, and `dry` with what its first place has made. */
  play(wet: Float32Array, dry: Float32Array): void {
    wet.fill(0);
    // An index, because an iterator may be garbage that the audio thread must collect.
    for (let index = 0; index < this.#places.length; index++) {
      const place = this.#places[index] as Place;
      try {
        if (place.fading > 0) this.#fade(place, wet);
        else place.plugin?.effect(wet, wet.length, this.rate, place.amount);
      } catch (error) {
        this.#fail(place, error);
      }
      if (index === 0) dry.set(wet);
    }
  }

  #fade(place: Place, samples: Float32Array): void {
    if (this.#spare.length !== samples.length) this.#spare = new Float32Array(samples.length);
    const old = this.#spare;
    old.set(samples);
    place.former?.effect(old, old.length, this.rate, place.amount);
    place.plugin?.effect(samples, samples.length, this.rate, place.amount);
    for (let at = 0; at < samples.length && place.fading > 0; at++) {
      const share = place.fading-- / FADE;
      samples[at] = (old[at] as number) * share + (samples[at] as number) * (1 - share);
    }
    if (place.fading === 0) this.#endFade(place);
  }
}
