import { treeOf } from "../../../fs/build.js";
import { Descriptors } from "../../../fs/descriptors.js";
import { EACCES, fail, orNull } from "../../../fs/errno.js";
import { identityOf, Kind, type Status } from "../../../fs/inode.js";
import { restoreDescriptors, saveDescriptors } from "../../../fs/saved.js";
import type { Tree } from "../../../fs/tree.js";
import type { Path } from "../../../fs/walk.js";
import type { Thread } from "../../../runtime/thread.js";
import type { Guest } from "../guest/guest.js";
import { AT_FDCWD, O_CLOEXEC, O_WRONLY } from "../guest/numbers.js";
import type { Program } from "../guest/program.js";
import { providedVolumes } from "./provided.js";

const OPEN_MAX = 4096;
const USUAL_UMASK = 0o022;
/** The key under which the table holds the working directory. */
const WORKING = "working directory";

/** What Emscripten's libc expects a process to have, beyond its files and descriptors. It is plain data. */
interface State {
  closesOnExec: Set<number>;
  /** The permissions that the guest has set, by device and inode. They never reach a disk. */
  modes: Map<string, number>;
  /** Null until the guest calls `__syscall_umask`. A libc that keeps the umask itself never does. */
  umask: number | null;
  /** The writable mappings that are shared with their files, by address. */
  mappings: Map<number, { size: number; offset: number }>;
}

/** What the calls on files have in common. */
export class Files {
  state: State = { closesOnExec: new Set(), modes: new Map(), umask: null, mappings: new Map() };
  #table: Descriptors | undefined;

  constructor(
    private readonly thread: Pick<Thread, "settings" | "services">,
    readonly guest: Guest,
    readonly program: Program,
  ) {}

  /** This libc knows no preopened directories, and its first file is number 3. So it has a table of its own. */
  get table(): Descriptors {
    if (this.#table) return this.#table;
    const table = this.#newTable();
    table.add(WORKING, table.tree.open(table.tree.at("/"), { directory: true }));
    for (const fd of [1, 2]) table.get(fd).flags = O_WRONLY;
    // Emscripten's programs count on a /tmp, as its `tmpfile` does. None is made on a mount.
    if (table.tree.root.mount.isOwn) orNull(() => table.tree.makeDirectory(table.tree.at("/tmp")));
    return table;
  }

  get tree(): Tree {
    return this.table.tree;
  }

  #newTable(): Descriptors {
    const { backend } = this.thread.services;
    const tree = backend?.own?.tree ?? treeOf(backend ? providedVolumes(this.guest) : []);
    this.#table = new Descriptors(tree, new Uint8Array(OPEN_MAX), this.thread.settings.limits.memory);
    backend?.own?.tables.push(this.#table);
    return this.#table;
  }

  save() {
    return { state: structuredClone(this.state), table: this.#table && saveDescriptors(this.#table) };
  }

  restore({ state, table }: ReturnType<Files["save"]>): void {
    this.state = structuredClone(state);
    if (table) restoreDescriptors(this.#table ?? this.#newTable(), table);
  }

  /** The path that the guest means by a directory's descriptor and the address of a name. */
  pathAt(fd: number, address: number): Path {
    return this.pathOf(this.guest.string(address), fd);
  }

  pathOf(text: string, fd = AT_FDCWD): Path {
    return text[0] === "/"
      ? this.tree.at(text)
      : { from: this.table.folder(fd === AT_FDCWD ? WORKING : fd), text };
  }

  /** Null if it has been removed. */
  get workingDirectory(): string | null {
    return this.tree.pathTo({ kind: "directory", folder: this.table.folder(WORKING) });
  }

  changeDirectory(path: Path): void {
    this.table.add(WORKING, this.tree.open(path, { directory: true }));
  }

  /** Notes a new descriptor's `O_CLOEXEC`, and gives the descriptor. */
  opened(fd: number, flags: number): number {
    this.state.closesOnExec[flags & O_CLOEXEC ? "add" : "delete"](fd);
    return fd;
  }

  /** A file whose mode the guest has not set is reported as accessible to its owner only. */
  modeOf(status: Status): number {
    if (status.kind === Kind.Link) return 0o777;
    return this.state.modes.get(identityOf(status)) ?? (status.kind === Kind.Directory ? 0o700 : 0o600);
  }

  setMode(status: Status, mode: number): void {
    this.state.modes.set(identityOf(status), mode & 0o7777);
  }

  get umask(): number {
    return this.state.umask ?? (this.program.facts?.imports.has("__syscall_umask") ? USUAL_UMASK : 0);
  }

  forgetMode(status: Status | null): void {
    if (status && (status.links <= 1 || status.kind === Kind.Directory))
      this.state.modes.delete(identityOf(status));
  }

  /**
   * `wanted` is a mode as for `access`. If the file's mode is unknown the check passes, and the open may fail
   * instead.
   */
  checkAccess(status: Status, wanted: number): void {
    if (wanted & ~((this.state.modes.get(identityOf(status)) ?? 0o700) >> 6)) fail(EACCES);
  }
}
