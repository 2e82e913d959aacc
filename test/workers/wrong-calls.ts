// Each call below an `@ts-expect-error` must fail the type check. If one passes, its directive is an error.
import type { Channel } from "../../dist/types/host/messages/channel.js";
import type { SandboxHostMethods, SandboxWorkerMethods } from "../../dist/types/host/sandbox/protocol.js";

declare const toWorker: Channel<SandboxWorkerMethods>;
declare const toHost: Channel<SandboxHostMethods>;

export const text: Promise<string> = toWorker.request.readString(16);
// @ts-expect-error: no such method
toWorker.request.readStrung(16);
// @ts-expect-error: an address is a number
toWorker.request.readString("16");
// @ts-expect-error: an argument is missing
toWorker.notify.readBytes(16);
// @ts-expect-error: the result is text
export const number: Promise<number> = toWorker.request.readString(16);
// @ts-expect-error: only the worker has this method
toHost.block.reset(0);
