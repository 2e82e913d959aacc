// A library with a function for each way of passing a value.
import { hostFunction } from "wasm-rtld";

export const POINT = { struct: { x: "i32", y: "i32" } };
export const NAMED = { struct: { name: "string", at: POINT, tags: { array: "u8", length: 3 } } };
export const COMPARE = { parameters: [{ in: "i32" }, { in: "i32" }], result: "i32" };
export const UNARY = { parameters: ["i32"], result: "i32" };

export const buildCalls = (ws) =>
  ws.library(
    "calls.so",
    `#include <stdio.h>
     #include <stdlib.h>
     #include <string.h>
     typedef struct { int x, y; } point;
     typedef struct { const char *name; point at; unsigned char tags[3]; } named;
     typedef struct { int *count; const char *bytes; int (*f)(int); } bundle;
     int widen(signed char a, unsigned short b) { return a + b; }
     typedef struct { _Bool b; } flag;
     flag low(unsigned n) { union { unsigned n; flag f; } u = { n }; return u.f; }
     flag odd(unsigned n) { return (flag){ n & 1 }; }
     int same(int x) { return x; }
     named shift(named n, point by) { n.name++; n.at.x += by.x; n.at.y += by.y; n.tags[2]++; return n; }
     int divide(int a, int b, int *rest) { if (rest) *rest = a % b; return a / b; }
     void flip(point *p) { *p = (point){ p->y, p->x }; }
     void tail(const char *text, const char **out) { *out = text + 1; }
     int unpack(bundle b) { *b.count += b.bytes[1]; return b.f(*b.count); }
     const point *origin(int null) { static const point p = { 3, 4 }; return null ? 0 : &p; }
     void sort(int *items, int n, int (*f)(const void *, const void *)) { qsort(items, n, sizeof(int), f); }
     int apply(int (*f)(int), int x) { return f ? f(x) : -1; }
     static int triple(int x) { return 3 * x; }
     int (*pick(void))(int) { return triple; }
     int offer(int (*g)(int (*)(int))) { return g(triple); }
     int chain(int (*(*g)(void))(int)) { return g()(5); }
     int edit(void (*f)(named *, int *)) {
       const char *name = "kept"; named n = { name, { 1, 2 } }; int out = 0;
       f(&n, &out);
       return (n.name == name) * 1000 + n.at.x * 100 + out;
     }
     int rows(int (*f)(int, char **)) { char *row[] = { "a", "bc" }; return f(2, row); }
     static int live;
     char *greet(const char *name) { char *text; live++; asprintf(&text, "hi %s", name); return text; }
     char *nothing(void) { return 0; }
     void release(char *text) { live--; text[0] = 0; free(text); }
     int alive(void) { return live; }
     int sum(const char *text, const char *bytes, int *three) { return strlen(text) + bytes[0] + three[2]; }
     point ask(const char *, int *);
     int consult(void) { int n = 1; point p = ask("q", &n); return p.x * 100 + p.y * 10 + n; }`,
    { libc: true, flags: ["-D_GNU_SOURCE"] },
  );

export const ask = hostFunction({ parameters: ["string", { inout: "i32" }], result: POINT }, (text, box) => {
  box.value += 2;
  return { x: text.length, y: 2 };
});
