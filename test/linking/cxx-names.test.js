// The host may name a C++ function as source code does, and messages spell mangled names out.
import { beforeAll, expect, test } from "vitest";
import { RTLD_DEFAULT } from "wasm-rtld";
import { cli, failure, INT_OF_INT, start } from "../support/process.js";
import { sandbox } from "../support/sandbox.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();
const AREA = { parameters: ["f64"], result: "f64" };
let linker, handle;

beforeAll(async () => {
  const source = `
    namespace geo {
      int level = 3;
      double area(double side) { return side * side; }
      int area(int width, int height) { return width * height; }
      int twice(int value) { return 2 * value; }
      int first(const char *text) { return *text; }
      template <class T> T same(T value) { return value; }
      template int same(int);
      struct Shape { Shape(); virtual ~Shape(); int sides(); int sides() const; int size() const; int operator+(int); };
      Shape::Shape() {}
      Shape::~Shape() {}
      int Shape::sides() { return 1; }
      int Shape::sides() const { return 2; }
      int Shape::size() const { return 3; }
      int Shape::operator+(int value) { return value; }
    }
    int plain(int value) { return value; }
    void operator delete(void *, unsigned long) noexcept {}`;
  await ws.library("geo.so", source, { cxx: true, flags: ["-fno-rtti"] });
  await ws.library("user.so", "namespace geo { int lost(long); } int use() { return geo::lost(1); }", {
    cxx: true,
  });
  ({ linker } = await start(ws));
  handle = await linker.dlopen("geo.so");
});

test.each([
  ["geo::area(double)", "_ZN3geo4areaEd"],
  ["geo::area( int,int )", "_ZN3geo4areaEii"],
  ["geo::twice", "_ZN3geo5twiceEi"],
  ["geo::level", "_ZN3geo5levelE"],
  ["geo::first(const char *)", "_ZN3geo5firstEPKc"],
  ["geo::same<int>(int)", "_ZN3geo4sameIiEET_S1_"],
  ["int geo::same<int>(int)", "_ZN3geo4sameIiEET_S1_"],
  ["geo::Shape::sides(void)", "_ZN3geo5Shape5sidesEv"],
  ["geo::Shape::sides() const", "_ZNK3geo5Shape5sidesEv"],
  ["geo::Shape::size()", "_ZNK3geo5Shape4sizeEv"],
  ["geo::Shape::operator+(int)", "_ZN3geo5ShapeplEi"],
  ["geo::Shape::Shape()", "_ZN3geo5ShapeC1Ev"],
  ["geo::Shape::~Shape()", "_ZN3geo5ShapeD1Ev"],
  ["plain(int)", "_Z5plaini"],
])("dlsym finds %s", (name, mangled) => {
  expect(linker.dlsym(handle, mangled)).toBeGreaterThan(0);
  expect(linker.dlsym(handle, name)).toBe(linker.dlsym(handle, mangled));
});

test.each(["plain", "area(double)", "geo::area(float)", "geo::are", "geo::Shape"])(
  "dlsym does not find %s",
  (name) => {
    expect(linker.dlsym(handle, name)).toBeNull();
    expect(linker.dlerror()).toContain(`undefined symbol ${name} in`);
  },
);

test("a C++ name is found only in the handle's scope", () => {
  expect(linker.dlsym(RTLD_DEFAULT, "geo::area")).toBeNull();
});

test("an ambiguous name lists the overloads", async () => {
  const { code, message } = await failure(() => linker.bind(handle, { "geo::area": AREA }));
  expect(code).toBe("BAD_ARGUMENT");
  for (const overload of ["geo::area(double)", "geo::area(int, int)"]) expect(message).toContain(overload);
});

test("bind takes C++ names, on a linker and in a sandbox", async () => {
  const box = await sandbox({ libraryPath: [ws.dir] });
  for (const each of [linker, box]) {
    const bound = await each.bind(await each.dlopen("geo.so"), {
      "geo::area(double)": AREA,
      "geo::twice": INT_OF_INT,
    });
    expect(await bound["geo::area(double)"](3)).toBe(9);
    expect(await bound["geo::twice"](4)).toBe(8);
  }
});

test("errors, ldd and info spell mangled names out", async () => {
  expect((await failure(linker.dlopen("user.so"))).message).toMatch(
    /_ZN3geo4lostEl, wanted by .*geo::lost\(long\)/,
  );
  expect(cli(["ldd", ws.path("user.so")]).stdout).toContain("geo::lost(long)");
  expect(cli(["info", ws.path("geo.so")]).stdout).toContain("geo::area(double)");
});
