// An AudioWorklet has no network, no timers and no randomness. Its page supplies them over a port.

import type { Progress } from "../../api/options.js";
import { DlError } from "../../support/errors.js";
import type { Delivery, Order } from "../browser/orders.js";
import type { Assets } from "../platform.js";

/** The name of the processor whose port that is. It makes no sound. */
export const PROCESSOR = "wasm-rtld";

/** What the page says as it connects. */
export interface Greeting {
  assets: Assets;
  /** The page's own, against which locations are resolved. */
  directory: string;
  secret: Uint8Array;
}

/** Each bundle in a worklet has its own copy of the linker. They share this, through the global object. */
export interface Connection extends Greeting {
  port: MessagePort;
  /** How many copies use the port. Each tags its messages with its number. */
  lines: number;
}

export const CONNECTION = Symbol.for("wasm-rtld.connection");

export function greeting(): Connection {
  const connection = Reflect.get(globalThis, CONNECTION);
  if (connection) return connection;
  const fix = 'await connectWorklet(context), from "wasm-rtld/audio", before you add this module';
  throw new DlError("UNSUPPORTED", `this worklet is not connected to its page: on the page, ${fix}`);
}

export interface Answer {
  /** The URL that answered, if one did. */
  url?: string;
  outcome: Delivery;
}

export interface PageMethods {
  core(): Promise<Uint8Array<ArrayBuffer>>;
  /** With `reports`, the page calls `progress`. */
  download(id: number, order: Order, reports: boolean): Promise<Answer>;
  cancel(id: number): void;
  sleep(milliseconds: number): Promise<void>;
}

export interface WorkletMethods {
  progress(id: number, progress: Progress): void;
}
