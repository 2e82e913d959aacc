import type { Thread } from "../../../runtime/thread.js";
import { fail } from "../../../wasi/call.js";
import type { Guest } from "../guest/guest.js";
import { AT_FDCWD, Errno, FileType } from "../guest/numbers.js";
import type { Program } from "../guest/program.js";
import { Descriptors } from "./descriptors.js";
import { type Description, newFileState } from "./state.js";
import { type Status, statusOfType, Volumes } from "./volumes.js";

const USUAL_UMASK = 0o022;
const keyOf = ({ device, inode }: Status) => `${device} ${inode}`;

/** What the calls on files have in common. */
export class Files {
  readonly state = newFileState();
  readonly volumes: Volumes;
  readonly descriptors: Descriptors;

  constructor(
    { space, settings, services }: Pick<Thread, "settings" | "services" | "space">,
    readonly guest: Guest,
    readonly program: Program,
  ) {
    this.volumes = new Volumes(guest, this.state, services.backend?.readFile !== undefined);
    this.descriptors = new Descriptors(guest, this.state, space.memory, settings.limits.memory);
  }

  /** The path that the guest means by a directory's descriptor and the address of a name. */
  pathAt(fd: number, address: number): string {
    const name = this.guest.string(address);
    return this.volumes.resolve(name.startsWith("/") ? "/" : this.directoryOf(fd), name);
  }

  directoryOf(fd: number): string {
    if (fd === AT_FDCWD) return this.state.directory;
    const description = this.descriptors.get(fd);
    return description.kind === "directory" ? description.path : fail(Errno.NotDirectory);
  }

  statusOf(description: Description): Status {
    if (description.kind === "file") return this.volumes.statusOfFile(description.fd);
    if (description.kind === "directory") return this.volumes.status(description.path);
    return statusOfType(description.kind === "pipe" ? FileType.Pipe : FileType.Device);
  }

  /** A file whose mode the guest has not set is reported as accessible to its owner only. */
  modeOf(status: Status): number {
    if (status.type === FileType.Link) return 0o777;
    return this.state.modes.get(keyOf(status)) ?? (status.type === FileType.Directory ? 0o700 : 0o600);
  }

  setMode(status: Status, mode: number): void {
    this.state.modes.set(keyOf(status), mode & 0o7777);
  }

  get umask(): number {
    return this.state.umask ?? (this.program.facts?.imports.has("__syscall_umask") ? USUAL_UMASK : 0);
  }

  forgetMode(status: Status | null): void {
    if (status && (status.links <= 1 || status.type === FileType.Directory))
      this.state.modes.delete(keyOf(status));
  }

  /**
   * `wanted` is a mode as for `access`. If the file's mode is unknown the check passes, and the open may fail
   * instead.
   */
  checkAccess(status: Status, wanted: number): void {
    if (wanted & ~((this.state.modes.get(keyOf(status)) ?? 0o700) >> 6)) fail(Errno.Access);
  }
}
