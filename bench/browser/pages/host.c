// Emscripten's main module. JavaScript can call only its exports, and not those of a side module.
const char *hello(const char *name);

const char *greet(const char *name) { return hello(name); }
