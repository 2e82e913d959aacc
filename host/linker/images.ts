// `dump` and `dldump`, as far as every page needs them. The rest is in host/images/, which is fetched on demand.

import { MAIN_THREAD } from "../../abi/protocol.js";
import type { Provider } from "../providers/provider.js";
import type { Thread } from "../runtime/thread.js";
import { concatenate } from "../support/bytes.js";
import { DlError } from "../support/errors.js";
import { part } from "../support/parts.js";
import { attempt, type Maybe, then } from "../support/steps.js";

type ImageCode = typeof import("../images/images.js");

/** The key of a linker's `constructProgram`, which only `wasm-rtld dump` calls. */
export const CONSTRUCT = Symbol();

let loaded: ImageCode | undefined;

export async function imageCode(): Promise<ImageCode> {
  loaded ??= await part("images", import("../images/images.js"));
  return loaded;
}

/** Fetches all that `dldump` needs, since it may be unable to wait. */
export async function prepareToDump(thread: Thread): Promise<void> {
  await (await imageCode()).factsOf(thread);
}

function expectDumpable({ id, settings }: Thread): void {
  if (!settings.restorable) throw new DlError("BAD_ARGUMENT", "it needs the option `restorable: true`");
  if (id !== MAIN_THREAD)
    throw new DlError("UNSUPPORTED", "only the first thread can, once the others have ended");
}

const prefixed = (prefix: string, error: unknown) =>
  error instanceof DlError ? new DlError(error.code, `${prefix}: ${error.message}`) : error;

export async function dump(thread: Thread, team: { settle(): Promise<boolean> } | null): Promise<Uint8Array> {
  try {
    expectDumpable(thread);
    if (team) await team.settle();
    // If nothing has to be fetched, the image shows the process as it is at the call.
    return await then(loaded ?? imageCode(), ({ factsOf, dumpProcess }) =>
      then(factsOf(thread), (facts) => dumpProcess(thread, facts, { isFromGuest: false }, concatenate)),
    );
  } catch (error) {
    throw prefixed("cannot dump the process", error);
  }
}

export function dldump(thread: Thread): Provider {
  function call(caller: number, canWait: boolean, [input, output, flags]: number[]): Maybe<number> {
    expectDumpable(thread);
    if (!loaded && !canWait) throw new DlError("WOULD_BLOCK", "give the option `restorable: true`");
    return then(loaded ?? imageCode(), ({ factsOf, dumpToFile }) =>
      then(factsOf(thread, canWait), (facts) => {
        dumpToFile(thread, facts, { caller, input, output, flags });
        return 0;
      }),
    );
  }
  function report(error: unknown): number {
    if (!(error instanceof DlError)) throw error;
    thread.status.error = thread.status.guestError = `dldump: ${error.message}`;
    return -1;
  }
  return {
    reserved: {
      "iii>i dldump": { waits: ({ id }, canWait, ...args) => attempt(() => call(id, canWait, args), report) },
    },
  };
}
