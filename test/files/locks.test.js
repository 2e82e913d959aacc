import { beforeAll, expect, test } from "vitest";
import { failure } from "../support/process.js";
import { workspace } from "../support/toolchain.js";
import { newDirectory, ROUTES } from "./support.js";

const ws = workspace();
const [GET, SET, WAIT] = [12, 13, 14];
const [READ, WRITE, UNLOCK] = [0, 1, 2];
const EAGAIN = 6;

beforeAll(() =>
  ws.library(
    "locker.so",
    `#include <errno.h>
     #include <fcntl.h>
     #include <unistd.h>
     static int fd;
     __attribute__((constructor)) static void begin(void) { fd = open("/m/file", O_RDWR | O_CREAT, 0666); }
     // A test gives the digits of the type, the start and the length of what stands in the way.
     int lock(int command, int type, int start, int length) {
       struct flock range = {type, SEEK_SET, start, length};
       if (fcntl(fd, command, &range)) return -errno;
       return command == ${GET} ? range.l_type * 100 + range.l_start * 10 + range.l_len : 0;
     }
     void reopen(void) { close(open("/m/file", O_RDONLY)); }
     void hang(void) { for (volatile int i = 0;; i++) {} }`,
    { libc: true },
  ),
);

async function join(route, directory, options) {
  const host = await ROUTES[route]({ mounts: { "/m": { directory } }, ...options });
  const action = { parameters: [], result: "void" };
  const lock = { parameters: ["i32", "i32", "i32", "i32"], result: "i32" };
  return {
    host,
    ...(await host.bind(await host.dlopen(ws.path("locker.so")), { lock, reopen: action, hang: action })),
  };
}

test.each(Object.keys(ROUTES))(
  "a lock on a %s holds against a sandbox, until the file is closed",
  async (route) => {
    const directory = newDirectory(ws);
    const [one, other] = [await join(route, directory), await join("sandbox", directory)];
    expect(await one.lock(SET, WRITE, 2, 6)).toBe(0);
    expect(await one.lock(SET, READ, 4, 2)).toBe(0);
    expect(await other.lock(SET, READ, 4, 2)).toBe(0);
    expect(await other.lock(SET, READ, 5, 0)).toBe(-EAGAIN);
    expect(await other.lock(GET, READ, 5, 0)).toBe(162);
    expect(await one.lock(SET, WRITE, 0, 0)).toBe(-EAGAIN);
    expect(await one.lock(SET, UNLOCK, 6, 1)).toBe(0);
    expect(await other.lock(GET, READ, 5, 0)).toBe(171);
    const waiting = other.lock(WAIT, WRITE, 0, 0);
    await one.reopen();
    expect(await waiting).toBe(0);
  },
);

test("a lock cannot be saved in a checkpoint, and ends with its sandbox", async () => {
  const directory = newDirectory(ws);
  const [one, other] = [
    await join("sandbox", directory, { callTimeout: 1000 }),
    await join("sandbox", directory),
  ];
  await one.lock(SET, WRITE, 0, 0);
  expect((await failure(one.host.checkpoint())).message).toMatch(/holds a lock/);
  await one.lock(SET, UNLOCK, 0, 0);
  await one.host.checkpoint();
  await one.lock(SET, WRITE, 0, 0);
  await one.host.reset();
  expect(await other.lock(GET, WRITE, 0, 0)).toBe(200);
  await one.lock(SET, WRITE, 0, 0);
  await failure(one.hang());
  expect(await other.lock(WAIT, WRITE, 0, 0)).toBe(0);
});
