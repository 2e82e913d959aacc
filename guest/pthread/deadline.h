// The time at which a wait gives up.
#pragma once

#include <limits.h>
#include <stdint.h>
#include <time.h>

#define SECOND 1000000000LL

struct deadline {
  clockid_t clock;
  struct timespec time;
};

#define UNTIL(clock, time) ((time) ? &(struct deadline){clock, *(time)} : NULL)

static inline bool is_valid_time(const struct timespec *time) { return (unsigned long)time->tv_nsec < SECOND; }

static inline struct deadline deadline_in(struct timespec duration) {
  struct deadline deadline = {.clock = CLOCK_MONOTONIC};
  clock_gettime(deadline.clock, &deadline.time);
  deadline.time.tv_nsec += duration.tv_nsec;
  deadline.time.tv_sec += (duration.tv_sec < INT_MAX ? duration.tv_sec : INT_MAX) + deadline.time.tv_nsec / SECOND;
  deadline.time.tv_nsec %= SECOND;
  return deadline;
}

static inline int64_t nanoseconds_left(const struct deadline *deadline) {
  struct timespec now;
  clock_gettime(deadline->clock, &now);
  if (deadline->time.tv_sec < now.tv_sec) return 0;
  int64_t seconds = deadline->time.tv_sec - now.tv_sec;
  int64_t left = (seconds < INT_MAX ? seconds : INT_MAX) * SECOND + deadline->time.tv_nsec - now.tv_nsec;
  return left > 0 ? left : 0;
}
