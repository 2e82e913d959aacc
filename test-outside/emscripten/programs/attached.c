// The libraries of application.c.
#include <emscripten.h>
#include <setjmp.h>

void jump(int);
int shared(void), absent(void);

#if defined COUNTER
static int calls;
int next(void) { return ++calls; }
int uses_shared(void) { return shared(); }
int uses_javascript(void) { return emscripten_get_now() > 0; }
int leaves(void) { jump(7); return 0; }

// The main module has no `invoke_*` for this function's type.
static jmp_buf back;
__attribute__((noinline)) static void fly(double a, float b, double c) { if (a + b + c > 0) longjmp(back, 9); }
int jumps(void) {
  void (*volatile pointer)(double, float, double) = fly;
  int value = setjmp(back);
  if (!value) pointer(1, 2, 3);
  return value;
}
#elif defined SHARED
static int calls = 100;
int shared(void) { return ++calls; }
#elif defined SCRIPT
int next(void) { return EM_ASM_INT({ return 5; }); }
#else
int next(void) { return absent(); }
#endif
