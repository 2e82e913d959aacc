// What a sandbox's worker and its host can ask of each other.

import type { Settings } from "../api/settings.js";
import type { SavedProcess } from "../checkpoint/process.js";
import type { Grants } from "../linker/start.js";
import type { Kept, LinkerMethods } from "../remote/methods.js";
import type { HostMethods } from "../remote/protocol.js";
import type { ServicesOutline } from "../remote/proxies.js";

/** The first message to a worker that is to be a sandbox. */
export interface SandboxStart {
  /** What relative locations are relative to. */
  directory: string;
  services: ServicesOutline;
  settings: Settings;
  grants: Grants;
  /** How many milliseconds a thread that guest code starts may live. */
  timeout: number;
  /** All of standard input, unless it comes from a reader. */
  input: Uint8Array | string | null;
}

export interface SavedSandbox {
  process: SavedProcess;
  kept: Kept;
  /** What is left of standard input, unless it comes from a reader. */
  input: Uint8Array | null;
  board: number;
}

export interface SandboxStarter {
  startSandbox(start: SandboxStart): Promise<void>;
}

export interface CheckpointMethods {
  checkpoint(): Promise<SavedSandbox>;
  /** `saved` is given to a new worker. One that made the checkpoint has its own copy. */
  reset(lastFunction: number, saved: SavedSandbox | null): Promise<void>;
}

export type SandboxWorkerMethods = SandboxStarter & LinkerMethods & CheckpointMethods;

export interface SandboxHostMethods extends HostMethods {
  /** A thread that the guest started has outlived `timeout`. */
  overrun(): void;
}
