// Checks the options of a sandbox and of its forks, and makes from them the terms on which each runs.

import { expectOptions, type Known, LINKER_OPTIONS } from "../api/known-options.js";
import type { ForkOptions, SandboxOptions } from "../api/options.js";
import { debugWorkerFor, type Settings, settingsOf } from "../api/settings.js";
import { prototypeOf } from "../ffi/layout.js";
import type { HostFunction } from "../ffi/waiting.js";
import { type MountPlan, planMounts } from "../fs/plan.js";
import type { Platform } from "../platform/platform.js";
import { type Services, servicesOf } from "../runtime/services.js";
import { badArgument, expect } from "../support/checks.js";
import { type Place, placeOf } from "./places.js";

const SANDBOX_OPTIONS: Known<SandboxOptions> = { ...LINKER_OPTIONS, timeout: 1, callTimeout: 1, worker: 1 };
const FORK_OPTIONS: Known<ForkOptions> = {
  imports: 1,
  stdin: 1,
  stdout: 1,
  stderr: 1,
  mounts: 1,
  limits: 1,
  timeout: 1,
  callTimeout: 1,
  worker: 1,
};
const DEFAULT_TIMEOUT = 30_000;
const DEFAULT_OUTPUT = 16 << 20;
/** The most that a timer can wait. */
export const LONGEST_TIMEOUT = 2 ** 31 - 1;

/** In milliseconds. Without `callTimeout`, `timeout` holds for everything. */
export interface Timeouts {
  timeout: number;
  callTimeout?: number;
}

/** All that one sandbox is made from. */
export interface Terms {
  options: SandboxOptions;
  /** What relative locations are relative to. */
  directory: string;
  settings: Settings;
  services: Services;
  timeouts: Timeouts;
  planned: MountPlan[] | undefined;
  place: Place;
}

export function millisecondsOf(value: unknown, name: string): number {
  expect(typeof value === "number" && value > 0, name, "a positive number of milliseconds");
  return Math.min(value, LONGEST_TIMEOUT);
}

export async function termsOf(platform: Platform, options: SandboxOptions): Promise<Terms> {
  const settings = settingsOf(options, platform, SANDBOX_OPTIONS);
  expect(
    !Reflect.get(options, "wasi"),
    "wasi",
    "left out of a sandbox, whose memory a provider cannot reach: use `fs` or `mounts`",
  );
  expect(
    !Reflect.get(options, "audit"),
    "audit",
    "left out of a sandbox, whose checkpoints cannot hold its functions: use LD_AUDIT in `env`",
  );
  expect(
    !settings.providers.some((provider) => provider.options.eval),
    "eval",
    "left out of a sandbox, which a guest's JavaScript would escape",
  );
  settings.allow ??= [];
  settings.restorable = true;
  const planned = options.mounts && (await planMounts(options.mounts, platform));
  return complete(platform, {
    options: { ...options },
    directory: platform.workingDirectory(),
    settings,
    planned,
  });
}

/** A limit that `changes` leaves out keeps the template's value, so that naming one limit lifts no other. */
export async function termsOfFork(platform: Platform, template: Terms, changes: ForkOptions): Promise<Terms> {
  expectOptions(changes, FORK_OPTIONS, "the options of a fork");
  const given = Object.fromEntries(Object.entries(changes).filter(([, value]) => value !== undefined));
  settingsOf(given, platform, FORK_OPTIONS);
  const old = template.settings.limits;
  const wanted = Object.entries(changes.limits ?? {}).filter(([, value]) => value !== undefined);
  const options: SandboxOptions = {
    ...template.options,
    ...given,
    limits: { ...old, ...Object.fromEntries(wanted) },
  };
  const { limits } = settingsOf({ limits: options.limits }, platform);
  for (const name of ["table", "threads"] as const)
    expect(limits[name] <= old[name], `a fork's limits.${name}`, `at most its template's, ${old[name]}`);
  if (changes.imports)
    options.imports = matched(template.services.imports, changes.imports as WebAssembly.Imports);
  const planned = changes.mounts ? await planMounts(changes.mounts, platform) : template.planned;
  if (changes.mounts) expectSameNames("mounts", pointsOf(template.planned), pointsOf(planned));
  const settings = { ...template.settings, limits };
  return complete(platform, { options, directory: template.directory, settings, planned });
}

async function complete(
  platform: Platform,
  terms: Pick<Terms, "options" | "directory" | "settings" | "planned">,
): Promise<Terms> {
  const { options, settings, planned } = terms;
  const { timeout = DEFAULT_TIMEOUT, callTimeout, worker = true } = options;
  const timeouts = {
    timeout: millisecondsOf(timeout, "timeout"),
    callTimeout: callTimeout === undefined ? undefined : millisecondsOf(callTimeout, "callTimeout"),
  };
  expect(
    worker === false || !planned?.some(({ source }) => "memfs" in source),
    "a `memfs`",
    "left out of a sandbox on a worker, which cannot reach it: use `fs`, or `worker: false`",
  );
  settings.timeout = timeouts.timeout;
  settings.sharesThread = worker !== true;
  if (options.limits?.output === undefined) settings.limits.output = DEFAULT_OUTPUT;
  const services = servicesOf(options, platform);
  // Functions cannot be sent to a worker, so each optional provider has its own worker script.
  const [provider] = settings.providers;
  const script = debugWorkerFor(settings) ?? (provider && `${provider.name}-worker.js`);
  const place = await placeOf(worker, platform, script);
  return { ...terms, services, timeouts, place };
}

const pointsOf = (plans: MountPlan[] = []) => plans.map(({ preopen }) => preopen);

const namesOf = (imports: WebAssembly.Imports) =>
  Object.entries(imports).flatMap(([module, entries]) =>
    Object.keys(entries ?? {}).map((name) => `${module}.${name}`),
  );

/** The process has been linked against the template's names, and libc has noted the template's directories. */
function expectSameNames(option: string, old: string[], given: string[]): void {
  const problems = [
    ...old.filter((name) => !given.includes(name)).map((name) => `${name} is missing`),
    ...given.filter((name) => !old.includes(name)).map((name) => `the template has no ${name}`),
  ];
  if (problems.length > 0)
    throw badArgument(
      [`a fork's ${option} must have the same names as its template's:`, ...problems].join("\n  "),
    );
}

/** A fork's imports in the template's order, since the process knows each by its place. */
function matched(template: WebAssembly.Imports, given: WebAssembly.Imports): WebAssembly.Imports {
  expectSameNames("imports", namesOf(template), namesOf(given));
  const kindOf = (value: unknown, name: string) => {
    if (typeof value !== "function") return value;
    const { signature } = value as HostFunction;
    return signature ? prototypeOf(signature, name).type : "a function without a signature";
  };
  const entriesOf = (module: string) =>
    Object.entries(template[module] ?? {}).map(([name, old]) => {
      const value = given[module][name];
      expect(
        Object.is(kindOf(value, name), kindOf(old, name)),
        `a fork's ${module}.${name}`,
        "of the same type as its template's, or if it is a number, the same number",
      );
      return [name, value];
    });
  return Object.fromEntries(
    Object.keys(template).map((module) => [module, Object.fromEntries(entriesOf(module))]),
  );
}
