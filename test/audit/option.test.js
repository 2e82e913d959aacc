import { basename } from "node:path";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import * as rtld from "wasm-rtld";
import { edit } from "../dlinfo/probe.js";
import { generateObject } from "../support/generate.js";
import { call, failure, handedOut, INT, listOf, start } from "../support/process.js";
import { workspace } from "../support/toolchain.js";
import { ADD, buildObjects, describeBinding, USER_FUNCTIONS } from "./fixtures.js";

const { LA_SER_DEFAULT, LA_SER_LIBPATH, LA_SER_ORIG, RTLD_GLOBAL, RTLD_LAZY, RTLD_NOW } = rtld;

const ws = workspace();
beforeAll(() => buildObjects(ws));

async function openUser(audit, options) {
  const process = await start(ws, { audit, ...options });
  onTestFinished(() => process.linker.dispose());
  const handle = await process.linker.dlopen("user.so");
  return { ...process, handle, user: process.linker.bind(handle, USER_FUNCTIONS) };
}

/** An auditor that wraps one function wherever it is bound. */
const wrapping = (wanted, wrap) => ({
  symbind: (binding) => (binding.name === wanted ? wrap(binding.target, binding) : undefined),
});
const plus100 = (wanted) =>
  wrapping(
    wanted,
    (target) =>
      (...args) =>
        target(...args) + 100,
  );

describe("objsearch", () => {
  test("hears each name, and then each path", async () => {
    const heard = [];
    const audit = { objsearch: (search) => void heard.push(search) };
    const { linker } = await start(ws, { audit, libraryPath: [ws.path("empty"), ws.dir] });
    await linker.dlopen(ws.path("needs-one.so"));
    const from = ws.path("needs-one.so");
    expect(heard).toEqual([
      { name: from, from: "[host]", flags: LA_SER_ORIG },
      { name: "one.so", from, flags: LA_SER_ORIG },
      { name: ws.path("empty/one.so"), from, flags: LA_SER_LIBPATH },
      { name: ws.path("one.so"), from, flags: LA_SER_LIBPATH },
    ]);
  });

  test.each([
    ["a name", ({ name }) => (name === "one.so" ? "two.so" : undefined)],
    ["a path", ({ name }) => (name === ws.path("one.so") ? ws.path("two.so") : undefined)],
  ])("redirects %s", async (_, objsearch) => {
    const { linker } = await start(ws, { audit: { objsearch } });
    expect(call(linker, await linker.dlopen("needs-one.so"), "use")).toBe(2);
    expect(listOf(linker)).toEqual(["[host]", "needs-one.so", "two.so"]);
  });

  test("passes over a path, even that of a loaded object, and the search goes on", async () => {
    ws.write("later/one.so", ws.bytes("two.so"));
    const objsearch = ({ name, flags }) =>
      flags === LA_SER_LIBPATH && name === ws.path("one.so") ? null : undefined;
    const { linker } = await start(ws, { audit: { objsearch }, libraryPath: [ws.dir, ws.path("later")] });
    await linker.dlopen(ws.path("one.so"));
    expect(call(linker, await linker.dlopen("needs-one.so"), "use")).toBe(2);
  });

  test("passes over a name for one object alone, though it is loaded", async () => {
    const objsearch = ({ name, from }) => (name === "one.so" && from !== "[host]" ? null : undefined);
    const { linker } = await start(ws, { audit: { objsearch } });
    await linker.dlopen("one.so");
    const error = await failure(linker.dlopen("needs-one.so"));
    expect(error.code).toBe("NOT_FOUND");
    expect(error.message).toMatch(/^one\.so \(needed by .*needs-one\.so\): an auditor has passed it over/);
  });

  test("does not lead a guest outside `allow`", async () => {
    const outside = workspace().write("secret.so", ws.bytes("two.so"));
    for (const flag of [LA_SER_ORIG, LA_SER_DEFAULT]) {
      const objsearch = ({ name, flags }) =>
        flags === flag && name.endsWith("absent.so") ? outside : undefined;
      const { user } = await openUser({ objsearch }, { allow: [] });
      expect(user.open_on(-1, "absent.so")).toBe(0);
      expect(user.error()).toContain("not allowed");
    }
  });

  test("ends if libc.so is redirected to a name for which it stands in", async () => {
    const objsearch = ({ name }) => (name === "libc.so" ? "libm.so.6" : undefined);
    const { linker } = await start(ws, { audit: { objsearch } });
    expect((await failure(linker.dlopen("libc.so"))).code).toBe("NOT_FOUND");
  });
});

test("objopen comes before constructors, and objclose after destructors", async () => {
  const tell = (sign) => (object) => void notes.push(`${sign} ${basename(object.name)} ${object.lmid}`);
  const { linker, notes } = await start(ws, { audit: { objopen: tell("open"), objclose: tell("close") } });
  const handle = await linker.dlmopen(rtld.LM_ID_NEWLM, "user.so");
  const lmid = linker.dlinfo(handle, rtld.RTLD_DI_LMID);
  linker.dlclose(handle);
  const both = (sign) => [`${sign} user.so ${lmid}`, `${sign} libmath.so ${lmid}`];
  expect(notes).toEqual([...both("open"), "+user", "-user", ...both("close")]);
});

describe("symbind", () => {
  test("hears of calls, addresses and lookups, but not of data", async () => {
    const heard = [];
    const { linker, handle, user } = await openUser({
      symbind: (binding) => void heard.push(describeBinding(binding)),
    });
    expect(heard).toEqual(
      expect.arrayContaining([
        "call add user.so>libmath.so",
        "address add user.so>libmath.so",
        "address add libmath.so>libmath.so",
        "call note user.so>[host]",
        "call dlsym user.so>libdl.so",
        "dlsym call_add [host]>user.so",
      ]),
    );
    heard.length = 0;
    user.call_add(1, 2);
    user.find("sub");
    user.find("number");
    linker.dlsym(handle, "add");
    expect(heard).toEqual(["dlsym sub user.so>libmath.so", "dlsym add [host]>libmath.so"]);
  });

  test("wraps a function by every way of reaching it", async () => {
    const { linker, handle, user } = await openUser(plus100("add"));
    expect(user.call_add(2, 3)).toBe(105);
    expect(user.through(user.address_of_add())).toBe(105);
    expect(user.through(user.find("add"))).toBe(105);
    expect(user.through(linker.dlsym(handle, "add"))).toBe(105);
    expect(linker.dlsym(handle, "add", ADD)(2, 3)).toBe(105);
    expect(user.call_sub(2, 3)).toBe(-1);
    expect(linker.dladdr(user.address_of_add())).toMatchObject({
      fname: ws.path("libmath.so"),
      sname: "add",
    });
  });

  test("leaves no JavaScript frame on a call that it has not wrapped", async () => {
    const framesOf = async (audit) => {
      const { user } = await openUser(audit);
      const { stack } = thrownBy(user.call_crash);
      return stack
        .split("\n")
        .slice(1, 3)
        .map((line) => /wasm:\/\/wasm\/([\w.]+)/.exec(line)?.[1]);
    };
    expect(await framesOf(plus100("add"))).toEqual(["libmath.so", "user.so"]);
    expect(await framesOf(wrapping("crash", (target) => target))).toEqual(["libmath.so", "user.so"]);
    expect(await framesOf(plus100("crash"))).toEqual(["libmath.so", undefined]);
  });

  test("a wrapped function of the linker's still knows its caller", async () => {
    const { user } = await openUser(wrapping("dlsym", (target) => (handle, name) => target(handle, name)));
    // Only user.so has libmath.so in its scope.
    expect(user.through(user.find("sub"))).toBe(-1);
  });

  test("one wrapper has one address, whoever takes it", async () => {
    let wrapper;
    const { linker, handle, user } = await openUser(
      wrapping("add", (target) => (wrapper ??= (a, b) => 2 * target(a, b))),
    );
    const address = user.address_of_add();
    expect(call(linker, handle, "own_add")).toBe(address);
    expect(user.find("add")).toBe(address);
    expect(linker.dlsym(handle, "add")).toBe(address);
    expect(user.through(address)).toBe(10);
  });

  test("each object keeps one address for a function, and its own wrapper", async () => {
    const { linker, handle, user } = await openUser(
      wrapping(
        "add",
        (_, { from }) =>
          () =>
            basename(from).length,
      ),
    );
    expect(user.find("add")).toBe(user.address_of_add());
    expect(user.through(user.address_of_add())).toBe("user.so".length);
    expect(user.through(call(linker, handle, "own_add"))).toBe("libmath.so".length);
  });

  test("loading and unloading with wrappers leaves nothing behind", async () => {
    const { linker } = await start(ws, { audit: plus100("add") });
    const cycle = async () => linker.dlclose(await linker.dlopen("user.so"));
    const empty = handedOut(linker);
    await cycle();
    expect(handedOut(linker)).toEqual(empty);
    // A pointer may outlive the object that took it, so its slot stays with the function, and is used again.
    await linker.dlopen("libmath.so");
    await cycle();
    const once = handedOut(linker);
    await cycle();
    expect(handedOut(linker)).toEqual(once);
  });

  test("a target can be kept, and is refused once its object has gone", async () => {
    const targets = {};
    const symbind = ({ name, target }) => {
      targets[name] = target;
      if (name === "add") return (a, b) => targets.sub(a, b);
    };
    const { linker, handle, user } = await openUser({ symbind });
    expect(user.call_add(2, 3)).toBe(-1);
    expect(targets.add(2, 3)).toBe(5);
    linker.dlclose(handle);
    expect((await failure(() => targets.add(2, 3))).code).toBe("BAD_HANDLE");
  });

  test("a reload asks again", async () => {
    const { linker, handle, user } = await openUser(plus100("add"));
    await linker.reload(handle);
    expect(user.call_add(2, 3)).toBe(105);
  });

  test("a lazy call is heard when it is first made", async () => {
    const { linker } = await start(ws, {
      audit: wrapping(
        "value",
        (target, { kind }) =>
          () =>
            target() + kind.length,
      ),
    });
    const caller = await linker.dlopen("caller.so", RTLD_LAZY);
    await linker.dlopen("one.so", RTLD_NOW | RTLD_GLOBAL);
    expect(call(linker, caller, "use")).toBe(1 + "call".length);
  });

  test("RTLD_NOW asks about the lazy calls that it binds", async () => {
    const answers = [null, () => 5];
    const { linker } = await start(ws, { audit: wrapping("value", () => answers.shift()) });
    const caller = await linker.dlopen("caller.so", RTLD_LAZY);
    await linker.dlopen("one.so", RTLD_NOW | RTLD_GLOBAL);
    expect((await failure(linker.dlopen("caller.so", RTLD_NOW))).code).toBe("DENIED");
    await linker.dlopen("caller.so", RTLD_NOW);
    expect(answers).toEqual([]);
    expect(call(linker, caller, "use")).toBe(5);
  });

  test("a refused lazy call fails on every thread, until it is allowed", async () => {
    let answer = null;
    const { linker } = await start(ws, { audit: wrapping("value", () => answer), threads: true });
    onTestFinished(() => linker.dispose());
    const caller = await linker.dlopen("caller.so", RTLD_LAZY);
    await linker.dlopen("one.so", RTLD_NOW | RTLD_GLOBAL);
    const refusal = { code: "DENIED", message: expect.stringContaining("an auditor refuses to bind value") };
    expect(await failure(() => call(linker, caller, "use"))).toMatchObject(refusal);
    const there = await (await linker.spawnThread()).dlsym(caller, "use", INT);
    expect(await failure(there)).toMatchObject(refusal);
    answer = undefined;
    expect(await there()).toBe(1);
    expect(call(linker, caller, "use")).toBe(1);
  });

  test("a refused deferred dependency fails the call that needs it, and no other", async () => {
    edit(ws, "needs-one.so", "defers.so", "--deferred", "one.so");
    const { linker } = await start(ws, {
      audit: { objopen: ({ name }) => name.endsWith("one.so") && fail() },
    });
    const handle = await linker.dlopen("defers.so");
    expect((await failure(() => call(linker, handle, "use"))).code).toBe("DENIED");
    expect(call(linker, await linker.dlopen("two.so"), "value")).toBe(2);
  });

  test.each([
    ["a deferred dependency", "needs-one.so", "--deferred", "use"],
    ["a filtee", "two.so", "--filter", "value"],
  ])("%s is heard when it is loaded", async (_, source, flag, name) => {
    edit(ws, source, `edited${flag}.so`, flag, "one.so");
    const opened = [];
    const audit = { ...plus100("value"), objopen: (object) => void opened.push(basename(object.name)) };
    const { linker } = await start(ws, { audit });
    const handle = await linker.dlopen(`edited${flag}.so`);
    expect(opened).not.toContain("one.so");
    expect(call(linker, handle, name)).toBe(101);
    expect(opened).toContain("one.so");
  });

  test("a refused lookup gives null", async () => {
    const { linker, handle, user } = await openUser(
      wrapping("sub", (_, { kind }) => (kind === "dlsym" ? null : undefined)),
    );
    expect(user.find("sub")).toBe(0);
    expect(user.error()).toContain("an auditor refuses to bind sub");
    expect(linker.dlsym(handle, "sub")).toBeNull();
    expect((await failure(() => linker.bind(handle, { sub: ADD }))).code).toBe("DENIED");
  });
});

function thrownBy(work) {
  try {
    work();
  } catch (error) {
    return error;
  }
}

const mistake = new Error("a mistake");
const fail = () => {
  throw mistake;
};

test.each([
  [
    "symbind refuses",
    wrapping("sub", () => null),
    "DENIED",
    /refuses to bind sub from .*user\.so to .*libmath\.so/,
  ],
  ["symbind throws", wrapping("sub", fail), "DENIED", /audit\.symbind threw for sub: a mistake/],
  ["objopen throws", { objopen: fail }, "DENIED", /audit\.objopen threw/],
  ["objsearch throws", { objsearch: fail }, "DENIED", /audit\.objsearch threw/],
  ["symbind is async", { symbind: async () => null }, "BAD_ARGUMENT", /must answer at once/],
  ["symbind gives false", { symbind: () => false }, "BAD_ARGUMENT", /a function, null or nothing/],
  ["objsearch gives a number", { objsearch: () => 1 }, "BAD_ARGUMENT", /a name, null or nothing/],
  [
    "a wrapper has a signature",
    { symbind: () => rtld.hostFunction(INT, () => 0) },
    "BAD_ARGUMENT",
    /plain function/,
  ],
])("a load fails and is undone if %s", async (_, hooks, code, message) => {
  let open = 0;
  const objopen = (object) => {
    open++;
    hooks.objopen?.(object);
  };
  const { linker, notes } = await start(ws, { audit: { ...hooks, objopen, objclose: () => void open-- } });
  const before = handedOut(linker);
  for (const mode of [RTLD_NOW, RTLD_LAZY]) {
    const error = await failure(linker.dlopen("user.so", mode));
    expect(error).toMatchObject({ code, message: expect.stringMatching(message) });
    if (/threw/.test(error.message)) expect(error.cause).toBe(mistake);
  }
  expect(handedOut(linker)).toEqual(before);
  expect(notes).toEqual([]);
  expect(open).toBe(0);
});

test("an objclose that throws does not stop the unloading", async () => {
  const { linker } = await start(ws, { audit: { objclose: fail } });
  const handle = await linker.dlopen("needs-one.so");
  expect((await failure(() => linker.dlclose(handle))).cause).toBe(mistake);
  expect(listOf(linker)).toEqual(["[host]"]);
});

test("an auditor may use the linker", async () => {
  ws.write("other.so", generateObject({ functions: { other: 9 } }));
  const replacement = () => linker.dlsym(linker.dlopenSync("other.so"), "other", INT);
  const { linker } = await start(ws, { audit: wrapping("value", replacement) });
  expect(call(linker, await linker.dlopen("needs-one.so"), "use")).toBe(9);
});

test.each([
  [{ symBind() {} }, 'the nearest known name is "symbind"'],
  [{ objopen: true }, "audit.objopen must be a function"],
  [() => {}, "audit must be a plain object"],
])("a bad option is refused: %o", async (audit, message) => {
  await expect(rtld.createLinker({ audit })).rejects.toMatchObject({
    code: "BAD_ARGUMENT",
    message: expect.stringContaining(message),
  });
});

test("a sandbox refuses the option, and says what to use", async () => {
  await expect(rtld.createSandbox({ audit: {} })).rejects.toThrow(
    /audit must be left out of a sandbox.*LD_AUDIT/,
  );
});

describe("on another thread", () => {
  async function openOnThread(audit) {
    const { linker } = await start(ws, { audit, threads: true });
    onTestFinished(() => linker.dispose());
    const thread = await linker.spawnThread();
    const handle = await thread.dlopen("user.so");
    return { linker, thread, handle, user: await thread.bind(handle, USER_FUNCTIONS) };
  }

  test("loads, lookups and unloads are heard once, and can be changed", async () => {
    const heard = [];
    const long = `${"./".repeat(3000)}two.so`;
    const { linker, thread, handle, user } = await openOnThread({
      objsearch: ({ name }) => (name === "one.so" ? `${ws.dir}/${long}` : undefined),
      objopen: ({ name }) => void heard.push(`open ${basename(name)}`),
      objclose: ({ name }) => void heard.push(`close ${basename(name)}`),
      symbind({ name, kind }) {
        if (name === "sub") heard.push(`${kind} sub`);
        if (name === "sub" && kind === "dlsym") return null;
      },
    });
    expect(linker.bind(handle, { call_sub: ADD }).call_sub(3, 1)).toBe(2);
    expect(await user.find("sub")).toBe(0);
    await thread.dlclose(handle);
    expect(heard).toEqual([
      "open user.so",
      "open libmath.so",
      "call sub",
      "dlsym sub",
      "close user.so",
      "close libmath.so",
    ]);
    expect(await (await thread.dlsym(await thread.dlopen("needs-one.so"), "use", INT))()).toBe(2);
  });

  test("a wrapper's target runs on the thread that called it", async () => {
    const { linker, handle, user } = await openOnThread(plus100("swap_mine"));
    const first = linker.bind(handle, USER_FUNCTIONS);
    expect(first.call_swap(1)).toBe(100);
    expect(await user.call_swap(2)).toBe(100);
    expect(await user.call_swap(0)).toBe(102);
    expect(first.call_swap(0)).toBe(101);
  });

  test("a wrapped pointer is the same on every thread", async () => {
    const { linker, handle, user } = await openOnThread(plus100("add"));
    const address = linker.bind(handle, USER_FUNCTIONS).address_of_add();
    expect(await user.address_of_add()).toBe(address);
    expect(await user.through(address)).toBe(105);
  });

  test("numbers, traps and errors cross unchanged", async () => {
    const seen = [];
    const { thread, user } = await openOnThread({
      symbind({ name, target }) {
        if (name === "sub") return fail;
        if (name === "widen" || name === "crash") return (...args) => seen.push(args) && target(...args);
      },
    });
    expect(await user.call_widen(2n ** 60n, -0)).toBe(2n ** 60n);
    expect(seen).toEqual([[2n ** 60n, -0]]);
    await expect(user.call_sub(1, 2)).rejects.toThrow("a mistake");
    const trap = await user.call_crash().catch((error) => error);
    expect(trap).toBeInstanceOf(WebAssembly.RuntimeError);
    expect((await thread.backtrace(trap))[0]).toMatchObject({ function: "crash" });
  });
});
