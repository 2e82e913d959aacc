#include "show.h"
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

static void print(const struct tm *time) {
  char text[400];
  strftime(text, sizeof text, "%a %A %b %B|%C %d %D %e %F %g %G %H %I %j %m %M %p %r %R %S %T %u %U %V %w %W %x %X %y %Y %z %%", time);
  printf("%s, summer %d\n", text, time->tm_isdst);
}

void calendar(void) {
  // The last two lie on each side of a change of the clocks in Europe.
  const time_t moments[] = {0, -86400 * 365, 951827696, 1609459199, 1720000000, 1711846799, 1711846800};
  tzset();
  printf("%ld %d %s %s\n", timezone, daylight, tzname[0], tzname[1]);
  for (int i = 0; i < sizeof moments / sizeof *moments; i++) {
    struct tm universal = *gmtime(&moments[i]), local = *localtime(&moments[i]);
    print(&universal);
    print(&local);
    printf("%d %d %s", timegm(&universal) == moments[i], mktime(&local) == moments[i], ctime(&moments[i]));
  }
  for (int summer = -1; summer <= 1; summer++) {
    struct tm loose = {.tm_year = 123, .tm_mon = 17, .tm_mday = 35, .tm_hour = 12, .tm_min = -90, .tm_isdst = summer};
    printf("%lld ", (long long)mktime(&loose));
    printf("%d %s", loose.tm_yday, asctime(&loose));
  }
}

void clocks(void) {
  struct { struct timeval now; int after; } box = {.after = 77};
  struct timespec real, before, after;
  SHOW(gettimeofday(&box.now, NULL));
  SHOW(clock_gettime(CLOCK_REALTIME, &real));
  SHOW(box.after);
  SHOW(box.now.tv_sec > 1700000000 && real.tv_sec - box.now.tv_sec < 60u && time(NULL) - real.tv_sec < 60u);
  clock_gettime(CLOCK_MONOTONIC, &before);
  usleep(20000);
  clock_gettime(CLOCK_MONOTONIC, &after);
  SHOW((after.tv_sec - before.tv_sec) * 1000 + (after.tv_nsec - before.tv_nsec) / 1000000 >= 19);
  SHOW(clock_getres(CLOCK_REALTIME, &real));
  SHOW(clock_gettime(99, &real));
  SHOW(clock() >= 0);
}
