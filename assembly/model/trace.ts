import { Trace } from "../../abi/protocol";
import { trace as report } from "../boundary/host";
import { show } from "../support/text";
import { config } from "./config";

export function tracing(kind: Trace): bool {
  return (config.tracing & kind) != 0;
}

export function trace(kind: Trace, type: string, object: string, detail: string = ""): void {
  if (tracing(kind)) report((config.debugging & kind) != 0, type, object, show(object + detail));
}
