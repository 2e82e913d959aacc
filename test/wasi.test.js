import { mkdirSync, readFileSync } from "node:fs";
import { WASI } from "node:wasi";
import { describe, expect, test } from "vitest";
import { createLinker } from "wasm-rtld";
import { workspace } from "./support/toolchain.js";

const PRELUDE = String.raw`
  #include <dirent.h>
  #include <errno.h>
  #include <fcntl.h>
  #include <poll.h>
  #include <stdio.h>
  #include <stdlib.h>
  #include <string.h>
  #include <sys/stat.h>
  #include <time.h>
  #include <unistd.h>
  #include <wasi/api.h>
  #define CHECK(claim) if (!(claim)) printf("line %d: not %s (errno %d)\n", __LINE__, #claim, errno)
  #define FAILS(call, code) CHECK((errno = 0, (call) < 0 && errno == code))
  static void put(const char *path, const char *mode, const char *text) {
    FILE *file = fopen(path, mode);
    CHECK(file && fputs(text, file) >= 0 && fclose(file) == 0);
  }
  static long long nanoseconds(clockid_t clock) {
    struct timespec time;
    clock_gettime(clock, &time);
    return time.tv_sec * 1000000000LL + time.tv_nsec;
  }
  #line 1
`;

const ws = workspace();
const encode = (string) => new TextEncoder().encode(string);
const decode = (bytes) => Buffer.from(bytes).toString();
let programs = 0;

/** Builds a program from the body of its `main`. */
const build = (body) =>
  ws.program(`main${programs++}.wasm`, `${PRELUDE}int main(int argc, char **argv) {${body}}`);

async function start(program, options = {}) {
  const writes = [];
  const record = (fd) => (bytes) => void writes.push([fd, bytes]);
  const linker = await createLinker({ program, stdout: record(1), stderr: record(2), ...options });
  const status = await linker.run();
  const stdout = decode(Buffer.concat(writes.filter(([fd]) => fd === 1).map(([, bytes]) => bytes)));
  return { linker, status, stdout, writes };
}

const run = async (body, options) => start(await build(body), options);

/** Runs a body made of CHECKs. Those that fail print themselves. */
async function passes(body, options) {
  const result = await run(`${body}; puts("done");`, options);
  expect(result.stdout).toBe("done\n");
  return result;
}

describe("the process", () => {
  test("gets its arguments and environment, and exits with its own status", async () => {
    const { status, stdout } = await run(
      `for (int i = 0; i < argc; i++) printf("[%s]", argv[i]);
       printf("%s %d", getenv("GREETING"), getenv("PATH") == NULL);
       exit(42);`,
      { args: ["main", "", "naïve 🙂"], env: { GREETING: "a=ü" } },
    );
    expect(stdout).toBe("[main][][naïve 🙂]a=ü 1");
    expect(status).toBe(42);
  });

  test.each([false, true])("gets random bytes beyond 64 KiB (threads: %s)", (threads) =>
    passes(
      `static unsigned char bytes[200001];
       CHECK(__wasi_random_get(bytes, 200000) == 0 && bytes[200000] == 0);
       int zeros = 0;
       for (int i = 0; i < 200000; i++) zeros += !bytes[i];
       CHECK(zeros < 1500 && memcmp(bytes, bytes + 65536, 64))`,
      { threads },
    ),
  );

  test("reads the host's wall clock", async () => {
    const before = Date.now();
    const { stdout } = await run(`printf("%lld", nanoseconds(CLOCK_REALTIME) / 1000000);`);
    expect(Number(stdout)).toBeGreaterThanOrEqual(before);
    expect(Number(stdout)).toBeLessThanOrEqual(Date.now());
  });

  test("sleeps for a time and until a time", () =>
    passes(`
      long long start = nanoseconds(CLOCK_MONOTONIC), end = start + 60000000;
      CHECK(usleep(30000) == 0 && nanoseconds(CLOCK_MONOTONIC) - start >= 30000000);
      struct timespec until = {end / 1000000000, end % 1000000000};
      CHECK(clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL) == 0);
      CHECK(nanoseconds(CLOCK_MONOTONIC) >= end)`));

  test("polls only what is due", () =>
    passes(`
      __wasi_subscription_t in[2] = {
        {7, {__WASI_EVENTTYPE_CLOCK, {.clock = {__WASI_CLOCKID_MONOTONIC, -1}}}},
        {8, {__WASI_EVENTTYPE_CLOCK, {.clock = {__WASI_CLOCKID_REALTIME, 1000000}}}}};
      __wasi_event_t out[2];
      __wasi_size_t count;
      CHECK(__wasi_poll_oneoff(in, out, 2, &count) == 0 && count == 1 && out[0].userdata == 8);
      CHECK(__wasi_poll_oneoff(in, out, 0, &count) == EINVAL);
      struct pollfd fds[] = {{1, POLLOUT}, {9, POLLIN}};
      CHECK(poll(fds, 2, 3600000) == 2 && fds[0].revents == POLLOUT && fds[1].revents == POLLNVAL)`));

  test("has no files, sockets or unknown clocks", () =>
    passes(`
      __wasi_fd_t fd;
      __wasi_timestamp_t time;
      CHECK(fopen("/etc/passwd", "r") == NULL && fopen("new", "w") == NULL);
      CHECK(__wasi_path_open(3, 0, "x", 0, 0, 0, 0, &fd) == EBADF);
      CHECK(__wasi_sock_accept(1, 0, &fd) == ENOTSOCK && __wasi_sock_shutdown(9, 1) == EBADF);
      CHECK(__wasi_clock_time_get(4, 0, &time) == EINVAL && __wasi_sched_yield() == 0)`));

  test("gets EFAULT for whatever lies outside its memory", () =>
    passes(
      `void *far = (void *)0xfffffff0;
       __wasi_size_t size;
       __wasi_ciovec_t good = {(void *)"x", 1}, huge = {(void *)"x", -1};
       CHECK(__wasi_fd_write(1, far, 1, &size) == EFAULT && __wasi_fd_write(1, &huge, 1, &size) == EFAULT);
       CHECK(__wasi_fd_write(1, &good, -1, &size) == EFAULT && __wasi_fd_write(1, &good, 1, far) == EFAULT);
       CHECK(__wasi_random_get((void *)&size, -1) == EFAULT && __wasi_args_sizes_get(far, far) == EFAULT);
       CHECK(__wasi_clock_time_get(0, 0, far) == EFAULT && __wasi_poll_oneoff(far, far, -1, &size) == EFAULT);
       CHECK(__wasi_path_open(3, 0, "new", __WASI_OFLAGS_CREAT, 0, 0, 0, far) == EFAULT);
       FAILS(access("new", F_OK), ENOENT);
       FAILS(read(open("file", O_RDONLY), far, 4), EFAULT)`,
      { fs: { "/file": "text" } },
    ));
});

describe("the standard streams", () => {
  const CAT = `for (int c; (c = getchar()) != EOF;) putchar(c);`;

  test("deliver each line as it is written, in order", async () => {
    const { writes } = await run(String.raw`
      puts("one"); puts("two"); fputs("three\n", stderr); printf("four");`);
    expect(writes.map(([fd, bytes]) => `${fd}:${decode(bytes)}`)).toEqual([
      "1:one\n",
      "1:two\n",
      "2:three\n",
      "1:four",
    ]);
  });

  test("read bytes", async () => {
    const input = "0123456789".repeat(20_000);
    expect((await run(CAT, { stdin: encode(input) })).stdout).toBe(input);
  });

  test("read from a reader until it gives null", async () => {
    const pieces = ["a", "bc", "def"].map(encode);
    expect((await run(CAT, { stdin: () => pieces.shift() ?? null })).stdout).toBe("abcdef");
  });

  test("let an exception from a callback reach the caller", async () => {
    const stdout = () => {
      throw new Error("the pipe is gone");
    };
    await expect(run(`puts("x");`, { stdout })).rejects.toThrow("the pipe is gone");
  });

  test("go one way, cannot seek, and can be closed", () =>
    passes(`
      char byte;
      struct stat status;
      CHECK(isatty(1) && isatty(2) && !isatty(0) && fstat(1, &status) == 0 && S_ISCHR(status.st_mode));
      FAILS(write(0, "x", 1), EBADF);
      FAILS(read(1, &byte, 1), EBADF);
      FAILS(lseek(1, 0, SEEK_SET), ESPIPE);
      CHECK(close(2) == 0);
      FAILS(write(2, "x", 1), EBADF);
      FAILS(close(2), EBADF)`));

  test("can move onto a file's number, and back", async () => {
    const { linker } = await passes(
      `char byte;
       int fd = open("/file", O_RDWR);
       CHECK(__wasi_fd_renumber(0, fd) == 0 && read(fd, &byte, 1) == 1 && byte == 'a');
       FAILS(read(0, &byte, 1), EBADF);
       int other = open("/file", O_RDWR);
       CHECK(other != fd && __wasi_fd_renumber(fd, 2) == 0 && read(2, &byte, 1) == 1 && byte == 'b');
       FAILS(close(fd), EBADF);
       CHECK(open("/file", O_RDONLY) == fd && __wasi_fd_renumber(2, fd) == 0 && __wasi_fd_renumber(other, fd) == 0);
       CHECK(write(fd, "F", 1) == 1 && close(fd) == 0)`,
      { stdin: "ab", fs: { "/file": "file" } },
    );
    expect(decode(linker.readFile("/file"))).toBe("File");
  });

  test("can be reopened on files", async () => {
    const { linker, stdout } = await run(
      `puts("before");
       freopen("/in", "r", stdin);
       freopen("/out", "w", stdout);
       put("/other", "w", "elsewhere");
       ${CAT}`,
      { fs: { "/in": "moved" } },
    );
    expect(stdout).toBe("before\n");
    expect(decode(linker.readFile("/out"))).toBe("moved");
    expect(decode(linker.readFile("/other"))).toBe("elsewhere");
  });
});

describe("granted files", () => {
  test.each([false, true])("are overwritten, appended to and truncated (threads: %s)", async (threads) => {
    const { linker } = await passes(
      `put("/deep/er/ü", "r+", "J");
       put("deep/er/../er/ü", "a", "!");
       CHECK(chdir("/deep") == 0);
       put("../long", "w", "short")`,
      { fs: { "/deep/er/ü": "hello", "/long": encode("a longer text") }, threads },
    );
    expect(decode(linker.readFile("/deep/er/ü"))).toBe("Jello!");
    expect(decode(linker.readFile("/long"))).toBe("short");
    expect(linker.readFile("/deep")).toBeNull();
    expect(linker.readFile("/missing")).toBeNull();
  });

  test("have a position per descriptor, and outlive their names", () =>
    passes(
      `char text[9] = "";
       int writer = open("/f", O_RDWR), reader = open("/f", O_RDONLY);
       CHECK(unlink("/f") == 0 && read(reader, text, 2) == 2 && write(writer, "xyz", 3) == 3);
       CHECK(lseek(writer, 2, SEEK_END) == 6 && write(writer, "!", 1) == 1);
       CHECK(read(reader, text + 2, 6) == 5 && memcmp(text, "abzd\\0\\0!", 7) == 0);
       FAILS(write(reader, "x", 1), EBADF);
       FAILS(lseek(reader, -1, SEEK_SET), EINVAL)`,
      { fs: { "/f": "abcd" } },
    ));

  test("report their kind, size, identity and time", () =>
    passes(
      `struct stat a, b;
       CHECK(stat("/d", &a) == 0 && S_ISDIR(a.st_mode) && stat("/d/f", &b) == 0 && S_ISREG(b.st_mode));
       CHECK(b.st_size == 3 && a.st_ino != b.st_ino && time(NULL) - b.st_mtime < 600);
       struct timespec times[] = {{5, 0}, {6, 0}};
       CHECK(utimensat(AT_FDCWD, "/d/f", times, 0) == 0 && rename("/d", "/e") == 0 && stat("/e/f", &a) == 0);
       CHECK(a.st_ino == b.st_ino && a.st_atime == 5 && a.st_mtime == 6)`,
      { fs: { "/d/f": "abc" } },
    ));

  test("fail as in POSIX", () =>
    passes(
      `FAILS(open("/missing", O_RDONLY), ENOENT);
       FAILS(open("/missing/f", O_CREAT | O_WRONLY), ENOENT);
       FAILS(open("/d/f", O_CREAT | O_EXCL | O_WRONLY), EEXIST);
       FAILS(open("/d/f/", O_RDONLY), ENOTDIR);
       FAILS(open("/d", O_WRONLY), EISDIR);
       FAILS(open("/\\xff", O_RDONLY), EILSEQ);
       FAILS(mkdir("/d", 0777), EEXIST);
       FAILS(rmdir("/d"), ENOTEMPTY);
       FAILS(unlink("/d"), EISDIR);
       FAILS(rename("/d", "/d/inside"), EINVAL);
       FAILS(symlink("f", "/d/f"), EEXIST);
       int fd = open("/d/f", O_WRONLY);
       FAILS(ftruncate(fd, 1LL << 40), ENOSPC);
       FAILS(pwrite(fd, "x", 1, 1LL << 40), ENOSPC);
       while (open("/d/f", O_RDONLY) >= 0);
       CHECK(errno == EMFILE)`,
      { fs: { "/d/f": "" } },
    ));

  test("have directories that do not seek, reopen as they are, and are not removed by a dot", () =>
    passes(
      `CHECK(mkdir("/d", 0777) == 0);
       int fd = open("/d", O_RDONLY | O_DIRECTORY);
       FAILS(lseek(fd, 0, SEEK_SET), EISDIR);
       FAILS(lseek(fd, 0, SEEK_CUR), EISDIR);
       __wasi_fdstat_t own;
       CHECK(__wasi_fd_fdstat_get(3, &own) == 0 && !(own.fs_rights_base & __WASI_RIGHTS_FD_SEEK));
       CHECK(__wasi_path_open(3, 0, ".", 0, own.fs_rights_base, own.fs_rights_inheriting, 0, &fd) == 0);
       CHECK(__wasi_path_open(3, 0, ".", __WASI_OFLAGS_DIRECTORY, __WASI_RIGHTS_FD_WRITE, 0, 0, &fd) == EISDIR);
       FAILS(rmdir("/d/."), EINVAL);
       FAILS(rename("/d/.", "/e"), EBUSY);
       CHECK(mkdir("/d/e", 0777) == 0);
       FAILS(rmdir("/d/e/.."), ENOTEMPTY);
       FAILS(rename("/d/e", "/d/e/."), EBUSY);
       FAILS(open("/absent/../file", O_RDONLY), ENOENT);
       FAILS(open("/file/../file", O_RDONLY), ENOTDIR)`,
      { fs: { "/file": "" } },
    ));

  test("can be removed while their directory is listed", () =>
    passes(
      `DIR *directory = opendir("/d");
       int removed = 0;
       for (struct dirent *entry; (entry = readdir(directory));)
         if (entry->d_type == DT_REG) removed += unlinkat(dirfd(directory), entry->d_name, 0) == 0;
       CHECK(removed == 500 && rmdir("/d") == 0)`,
      { fs: Object.fromEntries(Array.from({ length: 500 }, (_, index) => [`/d/file-${index}`, ""])) },
    ));

  test("belong to one linker each", async () => {
    const program = await build(`put("/f", "a", "+");`);
    const results = await Promise.all(["a", "b", "c"].map((text) => start(program, { fs: { "/f": text } })));
    expect(results.map(({ linker }) => decode(linker.readFile("/f")))).toEqual(["a+", "b+", "c+"]);
  });

  test.each([
    [{ relative: "" }, /"relative" must start with/],
    [{ "/f": 1 }, /Uint8Array or a string/],
    [{ "/f": "", "/f/g": "" }, /lies under a file/],
    [{ "/d/f": "", "/d": "" }, /is already/],
    [{ "/d/": "" }, /"\/d\/"/],
    [["/f"], /expected an object/],
  ])("are refused as %j", async (fs, message) => {
    await expect(run("", { fs })).rejects.toMatchObject({
      code: "BAD_ARGUMENT",
      message: expect.stringMatching(message),
    });
  });

  test.skipIf(process.platform === "win32")(
    "behave as a real directory does under seeded random calls",
    async () => {
      const program = await build(String.raw`
      const char *paths[] = {"/a", "/b", "/c", "/a/a", "/a/b", "/b/a", "/b/b", "/a/a/a"};
      int modes[] = {O_RDWR, O_RDWR | O_CREAT, O_RDWR | O_CREAT | O_TRUNC, O_RDWR | O_CREAT | O_EXCL};
      int fds[] = {-1, -1, -1, -1};
      FILE *log = fopen("/log", "w");
      srand(1);
      for (int step = 0; step < 20000; step++) {
        const char *path = paths[rand() % 8], *other = paths[rand() % 8];
        int *fd = &fds[rand() % 4], size = rand() % 63 + 1, call = rand() % 12;
        long long result = 0;
        unsigned char bytes[64];
        struct stat status;
        memset(bytes, step, sizeof bytes);
        switch (call) {
          case 0: case 1: close(*fd); result = (*fd = open(path, modes[size % 4], 0666)) >= 0; break;
          case 2: result = write(*fd, bytes, size); break;
          case 3: result = read(*fd, bytes, size); break;
          case 4: result = pread(*fd, bytes, 64, size / 8); break;
          case 5: result = lseek(*fd, size - 20, size % 3); break;
          case 6: result = ftruncate(*fd, size); break;
          case 7: result = mkdir(path, 0777); break;
          case 8: result = rmdir(path); break;
          case 9: result = unlink(path); break;
          case 10: result = rename(path, other); break;
          case 11: result = stat(path, &status) ? -1 : S_ISDIR(status.st_mode) ? -2 : status.st_size; break;
        }
        unsigned hash = 0;
        for (int i = 0; i < 64; i++) hash = hash * 31 + bytes[i];
        fprintf(log, "%d %s %s: %lld %x\n", call, path, other, result, hash);
      }
      return fclose(log);`);
      mkdirSync(ws.path("model"));
      await start(program, { wasi: new WASI({ version: "preview1", preopens: { "/": ws.path("model") } }) });
      const expected = readFileSync(ws.path("model/log"), "utf8").split("\n");
      const { linker } = await start(program, { fs: {} });
      expect(expected).toHaveLength(20_001);
      expect(decode(linker.readFile("/log")).split("\n")).toEqual(expected);
    },
  );
});

describe("another provider", () => {
  test("answers for arguments, clocks and files, but cannot end the host", async () => {
    mkdirSync(ws.path("real"));
    const preopens = { "/": ws.path("real") };
    const wasi = new WASI({ version: "preview1", args: ["main", "theirs"], preopens, returnOnExit: false });
    const { status } = await run(
      `long long end = nanoseconds(CLOCK_MONOTONIC) + 30000000;
       struct timespec until = {end / 1000000000, end % 1000000000};
       clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL);
       put("/out", "w", argv[1]);
       exit(nanoseconds(CLOCK_MONOTONIC) >= end ? 3 : 4);`,
      { wasi },
    );
    expect(status).toBe(3);
    expect(readFileSync(ws.path("real/out"), "utf8")).toBe("theirs");
  });

  test.each([
    ["wasiImport", (wasiImport) => ({ wasiImport })],
    ["getImportObject", (functions) => ({ getImportObject: () => ({ wasi_snapshot_preview1: functions }) })],
  ])("may be a plain object with %s, and gives ENOSYS for what it lacks", async (_, wrap) => {
    const wasi = wrap({ fd_sync: (fd) => fd + 1 });
    const program = await ws.program(
      "plain.wasm",
      `#define IMPORT __attribute__((import_module("wasi_snapshot_preview1")))
       IMPORT int fd_sync(int), fd_datasync(int);
       IMPORT void proc_exit(int);
       void _start(void) { proc_exit(fd_sync(10) + fd_datasync(10)); }`,
      { libc: false },
    );
    expect((await start(program, { wasi })).status).toBe(11 + 52);
  });

  test("is refused if it is no provider, or already in use", async () => {
    const wasi = new WASI({ version: "preview1" });
    await run("", { wasi });
    await expect(run("", { wasi })).rejects.toMatchObject({ code: "BAD_ARGUMENT" });
    await expect(run("", { wasi: {} })).rejects.toMatchObject({ code: "BAD_ARGUMENT" });
  });
});
