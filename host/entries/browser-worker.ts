import { browserPlatform, importAll } from "../platform/browser/platform.js";
import { relayedDownload } from "../platform/browser/relay.js";
import { portOf } from "../platform/browser/start-worker.js";
import type { Assets } from "../platform/platform.js";
import { serve } from "./serve.js";

const parent = globalThis as unknown as Worker;
const blocking = relayedDownload(portOf(parent, "downloads"));

void importAll();

// This script is one file that refers to no other, so a bundler has only to copy it.
portOf(parent, "assets").listen((assets) =>
  serve(portOf(parent, "calls"), (directory) => browserPlatform(assets as Assets, directory, blocking)),
);
