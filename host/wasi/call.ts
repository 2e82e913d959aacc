import { Failure } from "../fs/errno.js";
import { SUCCESS } from "./abi.js";

export type Arguments = (number | bigint)[];

/** A handler gets unsigned 32-bit arguments. It succeeds by returning nothing, or gives or throws an errno. */
export type Handler = (...args: never[]) => unknown;
export type Handlers = Partial<Record<string, Handler>>;

/** The engine hands every i32 over signed, which makes addresses above 2 GiB negative. */
export function unsigned(args: Arguments): Arguments {
  return args.map((value) => (typeof value === "number" ? value >>> 0 : value));
}

/** Runs a handler and gives its errno. Any exception other than a `Failure` passes through. */
export function invoke(handler: Handler, args: Arguments): number | Promise<number> {
  try {
    return (handler(...(args as never[])) ?? SUCCESS) as number | Promise<number>;
  } catch (error) {
    if (error instanceof Failure) return error.errno;
    throw error;
  }
}
