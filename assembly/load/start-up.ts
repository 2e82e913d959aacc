import { RTLD_GLOBAL, RTLD_GROUP, RTLD_LAZY, RTLD_NOW, RTLD_WORLD } from "../../abi/constants";
import { publish } from "../inspect/publish";
import { builtins } from "../process/builtins";
import { config } from "../process/config";
import { baseList, HOST_ORDER } from "../process/link-map";
import { objects, Provider, SharedObject } from "../process/object";
import { Author } from "../search/search";
import { Thread } from "../threads/thread";
import { layOutProcess, sealHeap, useProgramMalloc } from "./layout";
import { Load } from "./load";
import { placeLinkMap } from "./place";

/** Loads the program, the preloads and their dependencies, which are all global and never unloaded. */
export class StartUp extends Load {
  constructor(
    thread: Thread,
    private program: string | null,
  ) {
    super(
      thread,
      baseList,
      (config.bindNow ? RTLD_NOW : RTLD_LAZY) | RTLD_GLOBAL | RTLD_GROUP | RTLD_WORLD,
      program === null ? "the preloads" : program,
    );
    const linker = builtins().linker;
    if (program === null) enrol(builtins().host);
    enrol(linker);
  }

  protected findRoots(): void {
    const path = this.program;
    const head = path === null ? builtins().host : this.finder.findProgram(path);
    if (path !== null) this.noteMissing();
    if (!head) return;
    if (path !== null) this.roots.push(head);
    for (let i = 0; i < config.preloads.length; i++) {
      const preload = this.require(head, config.preloads[i], Author.Host, "the preload list");
      if (preload && preload.provider == Provider.Wasm) this.roots.push(preload);
    }
  }

  protected join(): void {
    if (this.program !== null) this.groupOf(this.roots[0], this.closure);
  }

  protected allocate(): bool {
    const program = this.finder.program;
    return (
      layOutProcess(this.thread, program) &&
      (program !== null || placeLinkMap(builtins().host)) &&
      placeLinkMap(builtins().linker) &&
      super.allocate() &&
      (!program || sealHeap(program))
    );
  }

  protected onCommit(): void {
    const program = this.finder.program;
    if (program) useProgramMalloc(program);
    else publish(builtins().host);
    publish(builtins().linker);
    for (let i = 0; i < this.closure.length; i++) this.closure[i].pinned = true;
  }
}

function enrol(object: SharedObject): void {
  objects.set(object.id, object);
  object.list.append(object);
  object.loadOrder = HOST_ORDER;
}
