import type { Settings } from "../api/settings.js";
import type { Grants } from "../linker/start.js";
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
