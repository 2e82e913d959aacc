import { Handles } from "../api/handle.js";
import type { SandboxOptions } from "../api/options.js";
import { type Settings, settingsOf } from "../api/settings.js";
import { DlError } from "../errors.js";
import type { RemoteLinker } from "../linker/interface.js";
import { Channel } from "../messages/channel.js";
import type { Platform } from "../platform/platform.js";
import { type Services, servicesOf } from "../runtime/services.js";
import { expect } from "../support/checks.js";
import { outlineOf, serviceMethods } from "./proxies.js";
import { type Connection, Loads, remoteLinker, TERMINATED } from "./remote.js";
import type { SandboxStart } from "./start.js";
import { TypedHost } from "./typed-host.js";

const DEFAULT_TIMEOUT = 30_000;
/** The most that a timer can wait. */
const LONGEST_TIMEOUT = 2 ** 31 - 1;

export async function createSandboxOn(platform: Platform, options: SandboxOptions): Promise<RemoteLinker> {
  const settings = settingsOf(options, platform);
  const { timeout = DEFAULT_TIMEOUT, stdin = "", files, fs, core } = options;
  expect(typeof timeout === "number" && timeout > 0, "timeout", "a positive number of milliseconds");
  expect(
    !Reflect.get(options, "wasi"),
    "wasi",
    "left out of a sandbox, whose memory a provider cannot reach: use `fs`",
  );
  expect(
    !settings.providers.some((provider) => provider.options.eval),
    "eval",
    "left out of a sandbox, which a guest's JavaScript would escape",
  );
  settings.allow ??= [];
  const services = servicesOf(options, platform);
  const start: SandboxStart = {
    directory: platform.workingDirectory(),
    settings,
    // The host's own input is not the sandbox's, and its output goes through the host.
    services: { ...outlineOf(services), redirected: [true, true, true] },
    input: typeof stdin === "function" ? null : stdin,
    grants: { files, fs, core },
    timeout: Math.min(timeout, LONGEST_TIMEOUT),
  };
  const connection = await connect(platform, settings, services, timeout);
  const loads = new Loads(connection);
  try {
    // No guest code has run yet, so the time that a worker takes to start is not held against it.
    await connection.channel.request("startSandbox", start);
    await loads.run(options, "startUp");
  } catch (error) {
    await connection.terminate();
    throw error;
  }
  return remoteLinker(connection, loads);
}

async function connect(
  platform: Platform,
  { providers }: Settings,
  services: Services,
  timeout: number,
): Promise<Connection> {
  // A provider's functions cannot be sent, so it has a script of its own for the worker.
  const worker = (await platform.workerStarter())(providers[0] && `${providers[0].name}-worker.js`);
  const typed = new TypedHost();
  const methods = serviceMethods(services, typed);
  const channel = new Channel(worker, methods);
  channel.onActivity = worker.keepAlive;
  const end = async (error: DlError): Promise<void> => {
    channel.close(error);
    await worker.terminate();
  };
  worker.onFailure((reason) => end(new DlError("INIT_FAILED", `the sandbox's worker failed: ${reason}`)));

  const expire = (what: string) =>
    end(
      new DlError(
        "TIMEOUT",
        `${what} took more than ${timeout} ms, so the sandbox was ended: raise \`timeout\` if it needs longer`,
      ),
    );
  methods.overrun = () => expire("a thread that the guest started");
  const timed = (method: string, args: unknown[]) => {
    const timer = setTimeout(() => expire("a call"), Math.min(timeout, LONGEST_TIMEOUT));
    return channel.request(method, ...args).finally(() => clearTimeout(timer));
  };
  // One call at a time, so that none is timed while it waits for another.
  let queue: Promise<unknown> = Promise.resolve();
  const request = (method: string, ...args: unknown[]) => {
    const result = queue.then(() => timed(method, args));
    queue = result.catch(() => {});
    return result;
  };
  return {
    channel,
    platform,
    typed,
    handles: new Handles((value) => request("closeIfOpen", value).catch(() => {})),
    request,
    terminate: () => end(new DlError("BAD_HANDLE", TERMINATED)),
  };
}
