import { setTimeout } from "node:timers/promises";
import { beforeAll, describe, expect, test } from "vitest";
import { createSandbox } from "wasm-rtld";
import { failure, INT_OF_INT } from "../support/process.js";
import { sandbox } from "../support/sandbox.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();

beforeAll(async () => {
  await ws.library(
    "slow.so",
    "void dawdle(void); __attribute__((constructor)) static void init(void) { dawdle(); } int slow(int n) { return dawdle(), n; }",
  );
});

describe("callTimeout", () => {
  const imports = { env: { dawdle: () => setTimeout(400) } };

  test("bounds a call and not a load", async () => {
    const box = await sandbox({ callTimeout: 100, imports });
    const slow = await box.dlsym(await box.dlopen(ws.path("slow.so")), "slow", INT_OF_INT);
    expect(await failure(slow(1))).toMatchObject({
      code: "TIMEOUT",
      message: expect.stringContaining("`callTimeout`"),
    });
  });

  test("leaves `timeout` to bound the rest", async () => {
    const box = await sandbox({ timeout: 300, callTimeout: 60_000, imports });
    expect((await failure(box.dlopen(ws.path("slow.so")))).message).toContain("`timeout`");
  });

  test.each([0, -1, Number.NaN, "5"])("is not %j", async (callTimeout) => {
    expect((await failure(createSandbox({ callTimeout }))).code).toBe("BAD_ARGUMENT");
  });
});
