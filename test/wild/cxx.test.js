import { beforeAll, expect, test } from "vitest";
import { RTLD_NOW } from "wasm-rtld";
import { call, failure, handedOut, INT, run, start } from "../support/process.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();
const plugin = { cxx: true, libc: true };

const SHAPE = `
  #include <string>
  struct Shape { virtual ~Shape() {} virtual std::string name() const = 0; };
  struct Round : Shape { int radius = 2; };
  inline int &shapesMade() { static int count; return count; }
  template <class T> struct Registry { static inline T last; };
`;

const shape = (name, base) => `${SHAPE}
  #include <iostream>
  #include <map>
  static struct Banner {
    std::map<int, std::string> text{{1, "${name} is here, in a string too long to be inline"}};
    Banner() { std::cout << "+" << text[1].substr(0, 6) << std::endl; }
    ~Banner() { std::cout << "-" << text[1].substr(0, 6) << std::endl; }
  } banner;
  // Both plugins give their class this name.
  struct Impl : ${base} {
    ~Impl() { std::cout << "~${name}" << std::endl; }
    std::string name() const override { return "${name}"; }
  };
  extern "C" Shape *make() { Registry<int>::last = ++shapesMade() * 10; return new Impl; }
  extern "C" int named() { static std::string local = Impl().name(); return local.size(); }
`;

beforeAll(async () => {
  await ws.library("circle.so", shape("circle", "Round"), plugin);
  await ws.library("square.so", shape("square", "Shape"), plugin);
  const host = `${SHAPE}
    #include <dlfcn.h>
    #include <cstdio>
    #include <typeinfo>
    static void *use(const char *file) {
      void *plugin = dlopen(file, RTLD_NOW);
      if (!plugin) return puts(dlerror()), nullptr;
      Shape *shape = ((Shape * (*)()) dlsym(plugin, "make"))();
      Round *round = dynamic_cast<Round *>(shape);
      printf("%s %s radius=%d made=%d last=%d\\n", shape->name().c_str(), typeid(*shape).name(),
             round ? round->radius : 0, shapesMade(), Registry<int>::last);
      delete shape;
      return plugin;
    }
    int main() {
      void *circle = use("circle.so");
      use("square.so");
      dlclose(circle);
      use("circle.so");
      puts("end");
    }`;
  await ws.program("host", host, { cxx: true });
});

test("a host with libc++ shares vtables, RTTI and inline state with its plugins", async () => {
  const { status, stdout } = await run(ws, ws.path("host"));
  expect(stdout().split("\n")).toEqual([
    ...["+circle", "circle 4Impl radius=2 made=1 last=10", "~circle"],
    ...["+square", "square 4Impl radius=0 made=2 last=20", "~square"],
    "-circle",
    ...["+circle", "circle 4Impl radius=2 made=3 last=30", "~circle"],
    ...["end", "-circle", "-square", ""],
  ]);
  expect(status).toBe(0);
});

test("a plugin that needs libc++ where there is none is told so", async () => {
  const { linker } = await start(ws, { preload: ["libc.so"] });
  const error = await failure(linker.dlopen("circle.so", RTLD_NOW));
  expect(error.code).toBe("UNRESOLVED");
  expect(error.message).toMatch(/_Znwm, wanted by .*circle.so: .*the program must carry and export libc\+\+/);
});

test("TypeScript opens C++ plugins under a reactor that only carries libc++", async () => {
  await ws.program("runtime", "", { cxx: true, reactor: true });
  const { linker, stdout } = await start(ws, { program: ws.path("runtime") });
  const before = handedOut(linker);
  const handle = await linker.dlopen("square.so");
  expect(call(linker, handle, "named")).toBe(6);
  const named = linker.dlsym(handle, "named", INT);
  linker.dlclose(handle);
  expect(stdout()).toBe("+square\n~square\n-square\n");
  expect((await failure(named)).code).toBe("BAD_HANDLE");
  expect(handedOut(linker)).toEqual(before);
});

test("a thread-local's destructor runs when its plugin is closed", async () => {
  const source = `extern "C" void note(const char *);
    struct Local { int n = 3; ~Local() { note("gone"); } };
    extern "C" int use() { thread_local Local local; return local.n; }`;
  const { linker, notes } = await start(ws);
  const handle = await linker.dlopen(await ws.library("local.so", source, { cxx: true, tls: true }));
  expect([call(linker, handle, "use"), notes.length]).toEqual([3, 0]);
  linker.dlclose(handle);
  expect(notes).toEqual(["gone"]);
});
