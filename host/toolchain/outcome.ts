/** What one run of a tool left behind, besides its files. */
export interface Outcome {
  ok: boolean;
  stdout: Buffer;
  stderr: string;
}

/** A tool failed, and its diagnostics have been shown. */
export class ToolFailure extends Error {}
