// All of Emscripten's system layer, which a process has only with `providers: [emscripten()]`.

import { ENOSYS } from "../../fs/errno.js";
import type { Thread } from "../../runtime/thread.js";
import { DlError } from "../../support/errors.js";
import type { Caller, GuestFunctions, Provider } from "../provider.js";
import { adapter, WASI_IMPORT } from "./adapt.js";
import { highWordOf } from "./base/high-word.js";
import { splitType } from "./base/split.js";
import { Exceptions } from "./exceptions.js";
import { descriptorCalls, wasiCalls } from "./files/descriptor-calls.js";
import { Files } from "./files/files.js";
import { mappingCalls } from "./files/mappings.js";
import { pathCalls } from "./files/path-calls.js";
import { statusCalls } from "./files/status-calls.js";
import { waitingCalls } from "./files/waiting.js";
import { answering, Guest } from "./guest/guest.js";
import { Program } from "./guest/program.js";
import { Loading } from "./loading.js";
import { OPTIONAL_IMPORTS } from "./optional-imports.js";
import { processCalls } from "./process.js";
import { scriptFunctions } from "./scripts.js";
import { storedState } from "./stored.js";
import { calendarCalls } from "./time/calendar.js";
import { oldTimeCalls } from "./time/old-libc.js";

export const NAME = "emscripten";

export function emscriptenSystem(thread: Thread, options: Record<string, unknown>): Provider {
  if (thread.settings.threads) {
    const reason = "its descriptors and exceptions belong to one thread";
    throw new DlError(
      "UNSUPPORTED",
      `emscripten() cannot be used with \`threads\`, nor with -pthread: ${reason}`,
    );
  }
  const evaluates = options.eval === true;
  const guest = new Guest(thread);
  const program = new Program(thread);
  const files = new Files(thread, guest, program);
  const loading = new Loading(thread, files);
  const exceptions = new Exceptions(thread, guest, program);
  const wasi = Object.entries(answering(wasiCalls(files), (errno) => errno));
  const adapt = adapter(thread, program, {
    wasi: new Set(wasi.map(([key]) => key.split(" ")[1])),
    evaluates,
  });

  const systemCalls = {
    ...pathCalls(files),
    ...statusCalls(files, thread.settings.limits.memory),
    ...descriptorCalls(files),
    ...waitingCalls(files),
    ...mappingCalls(files),
    "* __syscall_*": () => -ENOSYS,
  };
  const libraryCalls = {
    ...processCalls(thread, guest, program),
    ...calendarCalls(thread, guest),
    ...oldTimeCalls(guest, program),
  };
  const functions = {
    ...answering(systemCalls, (errno) => -errno),
    ...answering(libraryCalls, (errno) => program.fail(errno)),
    ...Object.fromEntries(wasi.map(([key, target]) => [key.replace(" ", ` ${WASI_IMPORT}`), target])),
  };
  const saved = () => ({
    files: files.save(),
    exceptions: exceptions.state,
    facts: program.facts,
    block: guest.block,
    handles: loading.handles,
  });

  return {
    reserved: loading.reserved,
    fallbacks: {
      ...splitForms(thread, functions),
      ...functions,
      ...loading.fallbacks,
      ...exceptions.functions,
      ...(evaluates ? scriptFunctions(thread, guest, program) : {}),
    },
    conventions: OPTIONAL_IMPORTS,
    adapt,
    guestFiles:
      thread.services.backend && !thread.services.backend.streams ? loading.providedFiles : undefined,
    explain: (error) => exceptions.explain(error),
    workingDirectory: () => program.facts && files.workingDirectory,
    stored: { name: NAME, ...storedState(thread, { files, exceptions, guest, loading }) },
    save: () => structuredClone(saved()),
    restore(data) {
      const copy = structuredClone(data) as ReturnType<typeof saved>;
      files.restore(copy.files);
      Object.assign(exceptions.state, copy.exceptions);
      [program.facts, guest.block, loading.handles] = [copy.facts, copy.block, copy.handles];
    },
  };
}

/** The same functions as a program without -sWASM_BIGINT imports them. */
function splitForms(thread: Pick<Thread, "core" | "instances">, functions: GuestFunctions): GuestFunctions {
  const forms: GuestFunctions = {};
  for (const [key, target] of Object.entries(functions)) {
    const [type, name] = key.split(" ");
    if (!type.includes("j") || typeof target !== "function") continue;
    forms[`${splitType(type)} ${name}`] = (caller: Caller, ...args: number[]) =>
      highWordOf(thread).call(type, (...whole) => target(caller, ...(whole as number[])), args);
  }
  return forms;
}
