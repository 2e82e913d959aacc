// One program with many parts, since each link of a main module is slow. Its first argument picks one.
#include "show.h"
#include <emscripten.h>
#include <emscripten/version.h>
#include <netdb.h>
#include <setjmp.h>
#include <signal.h>
#include <sys/socket.h>
#include <unistd.h>

void files(void), directories(void), descriptors(void), mappings(void), links(void), posix(void), fill(void);
void calendar(void), clocks(void), plugins(void), unloading(void), guest_plugin(void), call(const char *, const char *);

// 3.1.6 leaves no trace of an EM_JS in the module.
#if __EMSCRIPTEN_major__ >= 4
EM_JS(int, scripted, (int x, const char *text), { return x + UTF8ToString(text).length; });
#else
#define scripted(x, text) EM_ASM_INT({ return $0 + UTF8ToString($1).length; }, x, text)
#endif

static void caught(int signal) { printf("signal %d\n", signal); }

__attribute__((noinline)) static void jump(void) {
  static jmp_buf back;
  volatile int jumps = 0;
  if (setjmp(back) < 3) longjmp(back, ++jumps);
  printf("%d jumps\n", jumps);
}

static void process(void) {
  char line[32];
  jump();
  signal(SIGUSR1, caught);
  raise(SIGUSR1);
  setenv("MINE", "set", 1);
  printf("%s\n", getenv("MINE"));
  while (fgets(line, sizeof line, stdin)) printf("read %s", line);
  fprintf(stderr, "to stderr\n");
  SHOW(getentropy(line, sizeof line));
  exit(7);
}

static void scripts(void) {
  printf("%d\n", scripted(40, "ab"));
  printf("%d\n", EM_ASM_INT({ return $0 + $1 * 2 + HEAPU8[$2]; }, 1, 2.5, "A"));
  printf("%g\n", EM_ASM_DOUBLE({ return $0 / 4; }, 1));
}

static void unoffered(void) {
  SHOW(socket(AF_INET, SOCK_STREAM, 0));
  emscripten_set_window_title("title");
}

int main(int argc, char **argv) {
  static const struct { const char *name; void (*run)(void); } parts[] = {
#define PART(name) {#name, name}
    PART(files), PART(directories), PART(descriptors), PART(mappings), PART(links), PART(posix), PART(fill),
    PART(calendar), PART(clocks), PART(plugins), PART(unloading), PART(guest_plugin), PART(process),
    PART(scripts), PART(unoffered),
  };
  for (int i = 0; i < sizeof parts / sizeof *parts; i++)
    if (!strcmp(argv[1], parts[i].name)) parts[i].run();
  if (!strcmp(argv[1], "call")) call(argv[2], argv[3]);
  if (!strcmp(argv[1], "getenv")) puts(getenv(argv[2]));
  return 3;
}
