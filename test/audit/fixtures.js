// The objects that the tests of auditing share.
import { basename } from "node:path";
import { generateObject } from "../support/generate.js";
import { announce } from "../support/process.js";

export const ADD = { parameters: ["i32", "i32"], result: "i32" };

const MATH = `
  _Thread_local int mine;
  int add(int a, int b) { return a + b; }
  int sub(int a, int b) { return a - b; }
  long long widen(long long a, double b) { return a + (long long)b; }
  int swap_mine(int value) { int old = mine; mine = value; return old; }
  int crash(void) { __builtin_trap(); }
  void *own_add(void) { return add; }
  int number = 7;`;

const USER = `${announce("user")}
  #include <dlfcn.h>
  int add(int, int), sub(int, int), swap_mine(int), crash(void);
  long long widen(long long, double);
  int call_add(int a, int b) { return add(a, b); }
  int call_sub(int a, int b) { return sub(a, b); }
  long long call_widen(long long a, double b) { return widen(a, b); }
  int call_swap(int value) { return swap_mine(value); }
  int call_crash(void) { return crash(); }
  void *address_of_add(void) { return add; }
  int through(int (*function)(int, int)) { return function(2, 3); }
  void *find(const char *name) { return dlsym(RTLD_DEFAULT, name); }
  void *open_on(int lmid, const char *name) { return lmid < 0 ? dlopen(name, RTLD_NOW) : dlmopen(lmid, name, RTLD_NOW); }
  const char *error(void) { return dlerror(); }`;

export const USER_FUNCTIONS = {
  call_add: ADD,
  call_sub: ADD,
  call_widen: { parameters: ["i64", "f64"], result: "i64" },
  call_swap: { parameters: ["i32"], result: "i32" },
  call_crash: { parameters: [], result: "i32" },
  address_of_add: { parameters: [], result: "i32" },
  through: { parameters: ["i32"], result: "i32" },
  find: { parameters: ["string"], result: "i32" },
  open_on: { parameters: ["i32", "string"], result: "i32" },
  error: { parameters: [], result: "string" },
};

/** user.so needs libmath.so. one.so and two.so each define `value`, and caller.so calls it but needs nothing. */
export async function buildObjects(ws) {
  await ws.library("libmath.so", MATH, { tls: true });
  await ws.library("user.so", USER, { needs: ["libmath.so"] });
  ws.write("one.so", generateObject({ functions: { value: 1 } }));
  ws.write("two.so", generateObject({ functions: { value: 2 } }));
  ws.write("caller.so", generateObject({ functions: { use: { call: "value" } } }));
  ws.write("needs-one.so", generateObject({ needed: ["one.so"], functions: { use: { call: "value" } } }));
}

export const describeBinding = ({ kind, name, from, to }) =>
  `${kind} ${name} ${basename(from)}>${basename(to)}`;
