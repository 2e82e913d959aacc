import { readFileSync } from "node:fs";
import type { LinkerOptions } from "../../api/options.js";
import { Description, Edit, SurveyReport, type ToolExports } from "../../core/protocol.js";
import { listOf, text } from "../../core/shapes.js";
import { packagePath } from "../../platform/node/package.js";
import type { Thread } from "../../runtime/thread.js";
import { settle } from "../../support/steps.js";
import { prepare, recover } from "../../wasm/prepared.js";
import { inFile } from "../files.js";
import { processFor } from "./process.js";

/** The object itself, if `file` is one that `prepare` has made. */
export const originalOf = (file: Uint8Array): Uint8Array => recover(file)?.original ?? file;

/** The linker's own parser, search and binding, in a process that never compiles an object. */
export class Tools {
  private constructor(
    private readonly thread: Pick<Thread, "platform" | "core" | "files" | "modules" | "tasks">,
  ) {}

  static async load(
    libraryPath: string[] = [],
    more: Pick<LinkerOptions, "program" | "providers"> = {},
  ): Promise<Tools> {
    const core = new WebAssembly.Module(readFileSync(packagePath("dist/tools.wasm")));
    return new Tools(await processFor({ libraryPath, core, ...more }));
  }

  /** `label` is what an error calls the file. */
  describe(file: Uint8Array, label: string): Description {
    const bytes = originalOf(file);
    return inFile(label, () =>
      this.#ask(bytes, (tools) => this.thread.core.read(Description, tools.describeFile(bytes.length))),
    );
  }

  /** The object as a browser can compile it while it arrives: see wasm/prepared.ts. `describe` must accept it. */
  prepare(file: Uint8Array): Uint8Array {
    const bytes = originalOf(file);
    return this.#ask(bytes, (tools) => {
      const edits = this.thread.core.read(listOf(Edit), tools.usualEdits(bytes.length));
      return prepare(
        bytes,
        edits.filter(({ isLabel }) => !isLabel),
      );
    });
  }

  /** The paths at which an object would look for a dependency, in order. */
  candidates(bytes: Uint8Array, realPath: string, name: string): string[] {
    const { core, platform } = this.thread;
    const paths = this.#ask(bytes, (tools) =>
      core.read(listOf(text), tools.candidates(bytes.length, core.string(realPath), core.string(name))),
    );
    return paths.map((path) => platform.locate("", path));
  }

  /**
   * Searches and binds as loading the file would. `file` may have the list of a bundled object. The objects stay in
   * the core, so call it only once.
   */
  async survey(file: string, fileIsProgram: boolean, program: string | null): Promise<SurveyReport> {
    const { core } = this.thread;
    const enter = <T>(work: (tools: ToolExports) => T) =>
      core.enter((exports) => work(exports as ToolExports));
    const name = this.thread.files.admit(file);
    const next = () => enter((tools) => tools.nextDryLoad());
    enter((tools) => tools.beginSurvey(core.string(name), fileIsProgram, core.string(program)));
    for (let task = next(); task; task = next()) await settle(this.thread.tasks.run(task, { canWait: true }));
    return enter((tools) => core.read(SurveyReport, tools.surveyReport()));
  }

  #ask<T>(file: Uint8Array, question: (tools: ToolExports) => T): T {
    const { core, modules } = this.thread;
    return modules.holding(file, () => core.enter((exports) => question(exports as ToolExports)));
  }
}
