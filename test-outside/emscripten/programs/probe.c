// A side module for main modules of any version. It declares what it uses, since `struct statvfs` differs between them.
struct volume { unsigned long block, fragment; unsigned long long blocks, free, available, rest[3]; unsigned long id, padding, flags, name_max, spare[8]; };
int statvfs(const char *, struct volume *);

char data[20000] = {1, [19999] = 2};

int ends(void) { return data[0] + data[19999]; }

int megabytes(void) {
  struct volume volume;
  return statvfs("/", &volume) || volume.name_max != 255 ? -1 : volume.blocks * volume.fragment >> 20;
}
