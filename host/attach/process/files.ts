// Reads an Emscripten application's files, which only its own JavaScript knows, through its system calls.

import type { ObjectReader } from "../../fs/host-calls.js";
import { PATH_MAX } from "../../fs/names.js";
import { AT_FDCWD } from "../../providers/emscripten/guest/numbers.js";
import type { Thread } from "../../runtime/thread.js";
import { concatenate } from "../../support/bytes.js";
import type { Running } from "../seen/running.js";

const CHUNK = 256 << 10;

export class ApplicationFiles implements ObjectReader {
  constructor(
    private readonly running: Running,
    private readonly thread: Pick<Thread, "core" | "space" | "settings">,
  ) {}

  /** An old libc leaves it to its JavaScript to read a library, and so may import no call that opens a file. */
  get areReadable(): boolean {
    const { ownEnv, exports } = this.running;
    return "__syscall_openat" in ownEnv || "__syscall_open" in ownEnv || "open" in exports;
  }

  /** Calls one of the application's imports. Undefined if it has none of that name. */
  #system(name: string, ...args: number[]): number | undefined {
    const target = this.running.ownEnv[name];
    return typeof target === "function" ? target(...args) : undefined;
  }

  /** The same for its libc, which has the whole file system inside under -sWASMFS. */
  #libc(name: string, ...args: number[]): number | undefined {
    return this.running.function(name)?.(...args) as number | undefined;
  }

  /** Lends `work` a string in the application's memory, and some room. */
  #lend<T>(text: string, size: number, work: (text: number, room: number) => T): T {
    const { core, space } = this.thread;
    const bytes = new TextEncoder().encode(`${text}\0`);
    const room = core.allocate(size + bytes.length);
    try {
      space.bytes(room + size, bytes.length).set(bytes);
      return work(room + size, room);
    } finally {
      core.release(room);
    }
  }

  realPath(path: string): string | null {
    if (this.running.function("realpath"))
      return this.#lend(path, PATH_MAX, (from, to) =>
        this.#libc("realpath", from, to) ? this.thread.space.cString(to) : null,
      );
    const names: string[] = [];
    for (const name of path.split("/"))
      if (name === "..") names.pop();
      else if (name && name !== ".") names.push(name);
    return `/${names.join("/")}`;
  }

  readFile(path: string, most: number): Uint8Array | number | null {
    return this.#lend(path, CHUNK + 16, (name, room) => {
      const fd =
        this.#system("__syscall_openat", AT_FDCWD, name, 0, 0) ??
        this.#system("__syscall_open", name, 0, 0) ??
        this.#libc("open", name, 0, 0);
      if (fd === undefined || fd < 0) return null;
      try {
        const parts: Uint8Array[] = [];
        for (let size = 0; ; ) {
          const count = this.#read(fd, room);
          if (count <= 0) return count < 0 ? null : parts.length === 1 ? parts[0] : concatenate(parts);
          size += count;
          if (size > most) return size;
          parts.push(this.thread.space.bytes(room, count).slice());
        }
      } finally {
        this.#system("fd_close", fd) ?? this.#libc("close", fd);
      }
    });
  }

  /** Gives the count of bytes, or -1. The words after the buffer hold an `iovec` and that count. */
  #read(fd: number, buffer: number): number {
    const { space } = this.thread;
    const [vector, count] = [buffer + CHUNK, buffer + CHUNK + 8];
    space.store(vector, buffer);
    space.store(vector + 4, CHUNK);
    const errno = this.#system("fd_read", fd, vector, 1, count);
    if (errno === undefined) return this.#libc("read", fd, buffer, CHUNK) ?? -1;
    return errno ? -1 : space.load(count);
  }

  /** The file that a name means from the current directory. */
  find(name: string): { path: string; bytes: Uint8Array } | null {
    const path = this.realPath(name.startsWith("/") ? name : `${this.directory}/${name}`);
    const bytes = path && this.readFile(path, this.thread.settings.limits.fileSize);
    return path && bytes instanceof Uint8Array ? { path, bytes } : null;
  }

  get directory(): string {
    return this.#lend("", PATH_MAX, (_, room) => {
      const found = this.#system("__syscall_getcwd", room, PATH_MAX) ?? this.#libc("getcwd", room, PATH_MAX);
      return (found && found > 0 && this.thread.space.cString(room)) || "/";
    });
  }

  /** Without the application's `getenv`, this is the value that its JavaScript gave it at the start. */
  variable(name: string): string {
    const { space } = this.thread;
    return this.#lend(name, 8, (text, sizes) => {
      const value = this.#libc("getenv", text);
      if (value !== undefined) return (value && space.cString(value)) || "";
      if (this.#system("environ_sizes_get", sizes, sizes + 4) !== 0) return "";
      const [count, size] = [space.load(sizes), space.load(sizes + 4)];
      return this.#lend("", 4 * count + size, (_, room) => {
        this.#system("environ_get", room, room + 4 * count);
        const entries = Array.from({ length: count }, (_, index) =>
          space.cString(space.load(room + 4 * index)),
        );
        return entries.find((entry) => entry?.startsWith(`${name}=`))?.slice(name.length + 1) ?? "";
      });
    });
  }
}
