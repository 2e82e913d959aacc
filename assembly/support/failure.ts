import { Code } from "../../abi/protocol";

/** AssemblyScript has no exceptions, so a function that fails records why here and returns false or null. */
export class Failure {
  constructor(
    public code: Code,
    public message: string,
  ) {}
}

let latest: Failure = new Failure(Code.BadArgument, "");

export function fail(code: Code, message: string): bool {
  latest = new Failure(code, message);
  return false;
}

export function lastFailure(): Failure {
  return latest;
}
