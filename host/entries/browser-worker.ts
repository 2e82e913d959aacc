import { browserPlatform, fetchCxxNames, packReader } from "../platform/browser/platform.js";
import { relayedDownload } from "../platform/browser/relay.js";
import { sha256 } from "../platform/browser/sha256.js";
import { portOf } from "../platform/browser/start-worker.js";
import type { Assets } from "../platform/platform.js";
import { serve } from "./serve.js";

const parent = globalThis as unknown as Worker;
const blocking = relayedDownload(portOf(parent, "downloads"));

// The code is in this script already, and a load that a guest starts cannot wait for an import.
void packReader();
void fetchCxxNames();
void sha256(new Uint8Array());

// This script is one file that refers to no other, so a bundler has only to copy it.
portOf(parent, "assets").listen((assets) =>
  serve(portOf(parent, "calls"), (directory) => browserPlatform(assets as Assets, directory, blocking)),
);
