// A static application as a vendor would publish it, with the JavaScript that starts it.
import { attach } from "wasm-rtld/attach";

const SOURCE = `
  #include <errno.h>
  #include <stdlib.h>
  #include <string.h>
  #define API __attribute__((visibility("default")))
  int host_scale(int);
  API int calls = 40;
  API int count(void) { return ++calls; }
  API int scaled(int value) { return host_scale(value); }
  API int *__errno_location(void) { return &errno; }
  API int parse(const char *text) { return strtol(text, 0, 10); }

  // Calls a plugin's function below a frame of its own, and says whether that frame has survived.
  API int apply(int (*function)(int), int value) {
    volatile char frame[256];
    for (int i = 0; i < 256; i++) frame[i] = 7;
    int result = function(value);
    for (int i = 0; i < 256; i++) if (frame[i] != 7) return -1;
    return result;
  }`;

/** It exports neither its stack pointer nor more of libc than `exports`, and its table cannot grow. */
export function buildApplication(ws, name, exports = ["malloc", "free"], source = SOURCE) {
  const link = [
    "--allow-undefined",
    "--export-dynamic",
    "--export-table",
    ...exports.map((each) => `--export=${each}`),
  ];
  return ws.plain(name, source, ["-mexec-model=reactor", `-Wl,${link}`]);
}

export const importsOf = (env = {}) => ({ env: { host_scale: (value) => value * 10, ...env } });

export async function startApplication(bytes, env) {
  const { instance } = await WebAssembly.instantiate(bytes, importsOf(env));
  instance.exports._initialize();
  return instance.exports;
}

export const attachTo = (ws, name, options = {}) =>
  attach(() => startApplication(ws.bytes(name)), { libraryPath: [ws.dir], ...options });
