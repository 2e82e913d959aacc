// `attach` watches an application start (seen/), and then makes a process over the instance that it has made
// (process/). Until then the application runs as it would alone.

import { settingsOf } from "../api/settings.js";
import { compiledCore } from "../linker/compiled-core.js";
import type { Linker } from "../linker/interface.js";
import type { Standard } from "../linker/registry.js";
import type { Platform } from "../platform/platform.js";
import { expect } from "../support/checks.js";
import { DlError, messageOf } from "../support/errors.js";
import type { Attached, Start, StartHooks } from "./interface.js";
import { Attachment } from "./process/attachment.js";
import { type AttachOptions, checkOptions } from "./process/options.js";
import { exposedBy, heldBy } from "./seen/identify.js";
import { type NamedProgram, readProgram } from "./seen/program.js";
import type { Running } from "./seen/running.js";
import { type Context, instantiateFor, type Watcher, watching } from "./seen/watch.js";

export interface Surroundings {
  platform: Platform;
  standard: Standard;
  /** Null where the platform cannot tell whose asynchronous work a call is. */
  context: Context | null;
}

export async function attachOn<App>(
  { platform, standard, context }: Surroundings,
  start: Start<App>,
  options: AttachOptions,
): Promise<Attached<App>> {
  expect(
    typeof start === "function",
    "the first argument of attach",
    "a function that starts the application",
  );
  checkOptions(options);
  const settings = settingsOf(options, platform);
  options.signal?.throwIfAborted();
  platform.prepare?.();
  // The core is fetched while the application starts. A failure shows when the process is made.
  if (!options.core) compiledCore(platform).catch(() => {});
  const program = settings.program === null ? null : await readProgram(platform, settings, options);
  const session = new Session(program, (running) => Attachment.create(platform, standard, running, options));
  try {
    const app = await watching(session, context, () => session.run(start, options.signal));
    return { app, linker: await session.conclude(app).catch((cause) => refuse(cause, app)) };
  } finally {
    session.end();
  }
}

function refuse(cause: unknown, app: unknown): never {
  if (!(cause instanceof DlError)) throw cause;
  const error = new DlError(cause.code, `cannot attach: ${messageOf(cause)}`, { cause });
  throw Object.defineProperty(error, "app", { value: app });
}

/** One call of `attach`. */
class Session implements Watcher {
  readonly seen: Running[] = [];
  /** The instance that the hook has made. */
  #hooked: Running | undefined;
  /** A process that was made during the start, so that the application's `main` can load libraries through it. */
  #early: { running: Running; attachment: Promise<Attachment> } | undefined;

  constructor(
    readonly program: NamedProgram | null,
    private readonly create: (running: Running) => Promise<Attachment>,
  ) {}

  async started(running: Running): Promise<void> {
    if (this.#early || !running.source?.loads || running.source.refusal) return;
    this.#early = { running, attachment: this.create(running) };
    await this.#early.attachment.catch(() => {});
  }

  /** Emscripten's hook has no way to report a failure, and the start would never end. So this ends it. */
  run<App>(start: Start<App>, signal: AbortSignal | undefined): Promise<App> {
    const { program } = this;
    let abort: () => void;
    return new Promise<App>((resolve, reject) => {
      abort = () => reject(signal?.reason);
      signal?.addEventListener("abort", abort);
      const hooks: StartHooks = {};
      if (program)
        hooks.instantiateWasm = (imports, receive) => {
          instantiateFor(this, program, imports as WebAssembly.Imports)
            .then((running) => {
              this.#hooked ??= running;
              receive(running.instance as never, running.module);
            })
            .catch(reject);
          return {};
        };
      Promise.resolve(start(hooks)).then(resolve, reject);
    }).finally(() => signal?.removeEventListener("abort", abort));
  }

  async conclude(app: unknown): Promise<Linker> {
    const running = this.#hooked ?? this.#choose(app);
    const attachment = await (this.#early?.running === running
      ? this.#early.attachment
      : this.create(running));
    return attachment.finish(exposedBy(app, running));
  }

  /** The process that was made early may be over another instance than the application's, or the start may have failed. */
  end(): void {
    this.#early?.attachment.then(
      (attachment) => attachment.abandon(),
      () => {},
    );
  }

  #choose(app: unknown): Running {
    const { program } = this;
    const candidates = this.seen.filter(({ module }) => program?.fits(module) ?? true);
    const chosen = candidates.length === 1 ? candidates[0] : heldBy(app, candidates);
    if (chosen) return chosen;
    throw new DlError(
      "UNSUPPORTED",
      candidates.length > 0
        ? `${candidates.length} instances started, and the function's result leads to none of them: ` +
            "return an object that holds the application's exports or memory, or pass instantiateWasm on"
        : `no instance of ${program?.path ?? "a module with a memory"} was made on this thread while the function ran: ` +
            "await the application's start in it, and if the application runs on a worker, call attach there",
    );
  }
}
