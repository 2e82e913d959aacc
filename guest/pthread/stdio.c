// A lock for each stream. libc's FILE has no room for a lock, so the locks are kept in a hash table.
#include "internal.h"

#include <stdarg.h>
#include <stdio.h>
#include <wchar.h>

#define BUCKETS 64

/**
 * Entries are never freed, so that a bucket can be searched without a lock. A closed stream's entry is
 * reused.
 */
struct stream {
  _Atomic(FILE *) file;
  struct lock lock;
  struct stream *next;
};

static _Atomic(struct stream *) buckets[BUCKETS];
static struct lock input, output, errors;
/** Guards libc's list of open streams, and additions to the buckets. It is taken after a stream's lock. */
static struct lock list;

static _Atomic(struct stream *) *bucket_of(FILE *file) { return &buckets[(uintptr_t)file / 16 % BUCKETS]; }

static struct stream *find(FILE *file, FILE *holding) {
  struct stream *entry = *bucket_of(file);
  while (entry && entry->file != holding) entry = entry->next;
  return entry;
}

/** Null for the streams that `snprintf` and its like make on the stack. */
static struct lock *lock_of(FILE *file) {
  if (file == stdout) return &output;
  if (file == stderr) return &errors;
  if (file == stdin) return &input;
  struct stream *entry = find(file, file);
  return entry ? &entry->lock : NULL;
}

FILE *__ofl_add(FILE *);
DECLARE_ORIGINAL(__ofl_add);
DECLARE_ORIGINAL(fflush);
DECLARE_ORIGINAL(fclose);

/** Every function that opens a stream ends with this. */
FILE *REPLACEMENT(__ofl_add)(FILE *file) {
  HOLD(&list);
  struct stream *entry = find(file, NULL);
  if (!entry) {
    // Without a lock the stream would be unsafe; libc's callers are not ready for a failure here.
    if (!(entry = calloc(1, sizeof *entry))) abort();
    entry->next = *bucket_of(file);
    *bucket_of(file) = entry;
  }
  entry->file = file;
  return ORIGINAL(__ofl_add)(file);
}

static int close_listed(FILE *file) {
  HOLD(&list);
  struct stream *entry = find(file, file);
  if (entry) entry->file = NULL;
  return ORIGINAL(fclose)(file);
}

int REPLACEMENT(fclose)(FILE *file) {
  HOLD(lock_of(file));
  int flushed = ORIGINAL(fflush)(file);
  return close_listed(file) | flushed;
}

size_t __fpending(FILE *);

/** Skips a stream with nothing to write, since a blocked reader may be holding its lock. */
static int flush_if_writing(FILE *file, struct lock *wanted, struct stream *entry, bool wait) {
  if (!file || !__fpending(file)) return 0;
  if (wait) lock(wanted);
  else if (!try_lock(wanted)) return 0;
  int result = entry && entry->file != file ? 0 : ORIGINAL(fflush)(file);
  unlock(wanted);
  return result;
}

static int flush_all(bool wait) {
  int result = flush_if_writing(stdout, &output, NULL, wait) | flush_if_writing(stderr, &errors, NULL, wait);
  for (int index = 0; index < BUCKETS; index++)
    for (struct stream *entry = buckets[index]; entry; entry = entry->next)
      result |= flush_if_writing(entry->file, &entry->lock, entry, wait);
  return result;
}

int REPLACEMENT(fflush)(FILE *file) {
  if (!file) return flush_all(true);
  HOLD(lock_of(file));
  return ORIGINAL(fflush)(file);
}

/** libc exports this as `__rtld_flush_free`, for the linker, which must not wait: it skips the streams that other threads are using. */
int __rtld_flush_unheld(void) { return flush_all(false); }

void REPLACEMENT(__stdio_exit)(void) { REPLACEMENT(fflush)(NULL); }

void flockfile(FILE *file) { lock_if_any(lock_of(file)); }

int ftrylockfile(FILE *file) {
  struct lock *lock = lock_of(file);
  return lock && !try_lock(lock);
}

void funlockfile(FILE *file) {
  struct lock *lock = lock_of(file);
  if (lock) unlock(lock);
}

// The other functions reach a stream only through these.
#define STREAM(result, name, parameters, arguments) LOCKED(lock_of(f), result, name, parameters, arguments)

STREAM(int, vfprintf, (FILE *f, const char *format, va_list values), (f, format, values))
STREAM(int, vfscanf, (FILE *f, const char *format, va_list values), (f, format, values))
STREAM(int, vfwprintf, (FILE *f, const wchar_t *format, va_list values), (f, format, values))
STREAM(int, vfwscanf, (FILE *f, const wchar_t *format, va_list values), (f, format, values))
STREAM(size_t, fread, (void *data, size_t size, size_t count, FILE *f), (data, size, count, f))
STREAM(size_t, fwrite, (const void *data, size_t size, size_t count, FILE *f), (data, size, count, f))
STREAM(int, fgetc, (FILE *f), (f))
STREAM(int, getc, (FILE *f), (f))
STREAM(int, ungetc, (int c, FILE *f), (c, f))
STREAM(int, fputc, (int c, FILE *f), (c, f))
STREAM(int, putc, (int c, FILE *f), (c, f))
STREAM(char *, fgets, (char *line, int size, FILE *f), (line, size, f))
STREAM(char *, fgetln, (FILE *f, size_t *size), (f, size))
STREAM(ssize_t, getdelim, (char **line, size_t *size, int end, FILE *f), (line, size, end, f))
STREAM(wint_t, fgetwc, (FILE *f), (f))
STREAM(wint_t, ungetwc, (wint_t c, FILE *f), (c, f))
STREAM(wint_t, fputwc, (wchar_t c, FILE *f), (c, f))
STREAM(wchar_t *, fgetws, (wchar_t *line, int size, FILE *f), (line, size, f))
STREAM(int, fputws, (const wchar_t *text, FILE *f), (text, f))
STREAM(int, fwide, (FILE *f, int mode), (f, mode))
STREAM(int, fseek, (FILE *f, long offset, int whence), (f, offset, whence))
STREAM(int, fseeko, (FILE *f, off_t offset, int whence), (f, offset, whence))
STREAM(long, ftell, (FILE *f), (f))
STREAM(off_t, ftello, (FILE *f), (f))
STREAM(void, rewind, (FILE *f), (f))
STREAM(void, clearerr, (FILE *f), (f))
STREAM(int, fpurge, (FILE *f), (f))
STREAM(int, setvbuf, (FILE *f, char *buffer, int mode, size_t size), (f, buffer, mode, size))
STREAM(FILE *, freopen, (const char *path, const char *mode, FILE *f), (path, mode, f))
LOCKED(&input, int, getchar, (void), ())
LOCKED(&output, int, putchar, (int c), (c))
LOCKED(&output, int, puts, (const char *line), (line))
LOCKED(&errors, void, perror, (const char *subject), (subject))
