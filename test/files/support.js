// A guest that makes the calls it is told to, and stand-ins for storage.
import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { init, MemFS } from "@wasmer/wasi";
import { onTestFinished } from "vitest";
import { createLinker } from "wasm-rtld";
import { sandbox } from "../support/sandbox.js";

/** Each function gives a negative errno if it fails. */
export const GUEST = `
  #include <dirent.h>
  #include <errno.h>
  #include <fcntl.h>
  #include <stdio.h>
  #include <string.h>
  #include <sys/stat.h>
  #include <unistd.h>
  static int result(int value) { return value < 0 ? -errno : value; }
  int create(const char *path) { return result(open(path, O_RDWR | O_CREAT | O_TRUNC, 0666)); }
  int say(int fd, const char *text) {
    for (int count; *text; text += count) if ((count = write(fd, text, strlen(text))) < 0) return -errno;
    return 0;
  }
  int shut(int fd) { return result(close(fd)); }
  int settle(int fd) { return result(fsync(fd)); }
  int resize(int fd, int size) { return result(ftruncate(fd, size)); }
  int put(const char *path, const char *text) {
    int fd = create(path), status = fd < 0 ? fd : say(fd, text);
    return close(fd), status;
  }
  const char *get(const char *path) {
    static char text[4096];
    int fd = open(path, O_RDONLY), count = fd < 0 ? fd : read(fd, text, sizeof text - 1);
    if (count < 0) sprintf(text, "errno %d", errno);
    else text[count] = 0;
    return close(fd), text;
  }
  const char *list(const char *path) {
    static char text[4096];
    struct dirent **entries;
    *text = 0;
    for (int i = 0, count = scandir(path, &entries, NULL, alphasort); i < count; i++)
      strcat(strcat(text, i ? " " : ""), entries[i]->d_name);
    return text;
  }
  int can_write(const char *path) { return result(access(path, W_OK)); }
  int make(const char *path) { return result(mkdir(path, 0777)); }
  int erase(const char *path) { return result(remove(path)); }
  int move(const char *path, const char *to) { return result(rename(path, to)); }
  int hard(const char *path, const char *to) { return result(link(path, to)); }
  int soft(const char *target, const char *path) { return result(symlink(target, path)); }
  int target(const char *path) { char text[256]; return result(readlink(path, text, sizeof text)); }
  int hoard(const char *path) { int count = 0; while (open(path, O_RDONLY) >= 0) count++; return count; }
  int nest(const char *path, int depth) {
    int fd = open(path, O_RDONLY);
    for (int inner; depth-- && !mkdirat(fd, "d", 0777); fd = inner) inner = openat(fd, "d", O_RDONLY), close(fd);
    return close(fd), depth + 1;
  }
  void hang(void) { for (volatile int i = 0;; i++) {} }
  int ask(void);
  int consult(void) { return put("/asked", "question"), ask(); }
  // One sandbox swaps a directory with a link that leads out, while another goes through it.
  int swap(int rounds) {
    int swaps = 0;
    symlink("../secret", "/m/other");
    while (rounds--) swaps += !rename("/m/sub", "/m/spare") && !rename("/m/other", "/m/sub") && !rename("/m/spare", "/m/other");
    return swaps;
  }
  int pry(int rounds) {
    int seen = 0;
    while (rounds--) seen += !strcmp(get("/m/sub/notes"), "password"), put("/m/sub/planted", "");
    return seen;
  }`;

const call = (result, ...parameters) => ({ parameters, result });
const [ONE, TWO] = [call("i32", "string"), call("i32", "string", "string")];
export const SIGNATURES = {
  ...{ create: ONE, can_write: ONE, make: ONE, erase: ONE, target: ONE, hoard: ONE },
  ...{
    put: TWO,
    move: TWO,
    hard: TWO,
    soft: TWO,
    get: call("string", "string"),
    list: call("string", "string"),
  },
  ...{
    shut: call("i32", "i32"),
    settle: call("i32", "i32"),
    swap: call("i32", "i32"),
    pry: call("i32", "i32"),
  },
  ...{
    say: call("i32", "i32", "string"),
    resize: call("i32", "i32", "i32"),
    nest: call("i32", "string", "i32"),
  },
  ...{ hang: call("void"), consult: call("i32") },
};

export const [EACCES, EBUSY, ENOENT, ENOSPC, EPERM, EROFS] = [2, 10, 44, 51, 63, 69];
export const [ESTALE, EXDEV, ENOTCAPABLE] = [72, 75, 76];

export const buildGuest = (ws) => ws.library("guest.so", GUEST, { libc: true });

async function linker(options) {
  const made = await createLinker(options);
  onTestFinished(() => made.dispose());
  return made;
}

export const ROUTES = {
  linker,
  thread: async (options) => (await linker({ ...options, threads: true })).spawnThread(),
  sandbox,
  "sandbox without a worker": (options) => sandbox({ ...options, worker: false }),
};

/** Starts the guest. `c` has its functions. */
export async function start(ws, route, options) {
  const host = await ROUTES[route]({ imports: { env: { ask: () => 0 } }, ...options });
  const handle = await host.dlopen(ws.path("guest.so"));
  return { host, handle, c: await host.bind(handle, SIGNATURES) };
}

/** A new, empty directory, with a parent of its own. */
export function newDirectory(ws) {
  const directory = `${mkdtempSync(ws.path("yard"))}/jail`;
  mkdirSync(directory);
  return directory;
}

export async function newMemFs() {
  await init();
  return new MemFS();
}

export const RANDOM_CALLS = fileURLToPath(new URL("programs/random-calls.c", import.meta.url));

export const hasLinux = process.platform === "linux" && spawnSync("gcc", ["--version"]).status === 0;

/** Gives a function that runs random-calls.c on Linux, and gives its lines. */
export function linuxReference(ws) {
  spawnSync("gcc", [RANDOM_CALLS, "-o", ws.path("native")]);
  return (args) => String(spawnSync(ws.path("native"), [newDirectory(ws), ...args]).stdout).split("\n");
}

const failing = (name) => Promise.reject(new DOMException(name, name));

/**
 * What a mount uses of a `FileSystemDirectoryHandle`. `beforeChange` is called before each change to what is
 * stored, and may throw.
 */
export class FakeDirectory {
  kind = "directory";
  children = new Map();

  constructor(beforeChange = () => {}) {
    this.beforeChange = beforeChange;
  }

  async *entries() {
    yield* this.children;
  }

  async #child(name, kind, create, make) {
    if (create && !this.children.has(name)) {
      this.beforeChange();
      this.children.set(name, make());
    }
    const child = this.children.get(name) ?? (await failing("NotFoundError"));
    return child.kind === kind ? child : failing("TypeMismatchError");
  }

  getDirectoryHandle(name, { create } = {}) {
    return this.#child(name, "directory", create, () => new FakeDirectory(this.beforeChange));
  }

  getFileHandle(name, { create } = {}) {
    const file = {
      kind: "file",
      bytes: new Uint8Array(),
      getFile: async () => new File([file.bytes], name),
      createWritable: async () => {
        const parts = [];
        const close = async () => {
          this.beforeChange();
          file.bytes = Buffer.concat(parts);
        };
        return { write: async (bytes) => parts.push(bytes), close, abort: async () => {} };
      },
      move: async (to) => {
        this.beforeChange();
        this.children.delete(name);
        this.children.set(to, file);
      },
    };
    return this.#child(name, "file", create, () => file);
  }

  async removeEntry(name) {
    const child = this.children.get(name) ?? (await failing("NotFoundError"));
    if (child.children?.size) await failing("InvalidModificationError");
    this.beforeChange();
    this.children.delete(name);
  }
}

/** The text of each file under a path of the guest's, and null for each directory. */
export function contentsOf(fs, path) {
  const textOf = (name) => (fs.stat(name).isFile() ? fs.readFile(name, "latin1") : null);
  return Object.fromEntries(
    fs.readdir(path, { recursive: true }).map((name) => [name, textOf(`${path}/${name}`)]),
  );
}
