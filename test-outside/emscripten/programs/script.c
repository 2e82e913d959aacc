#include <emscripten.h>

EM_JS(int, measure, (const char *text, double scale), { return UTF8ToString(text).length * scale; });

int scripted_plugin(void) { return measure("four", 2.5) + EM_ASM_INT({ return $0 * 100; }, 3); }
