// Which functions of libc.so a library may not call under an application, and why. The application has a libc of
// its own inside. The two share a heap and `errno`, and nothing else.

import type { Running } from "../seen/running.js";
import { memalignOf } from "./allocator.js";
import type { AttachOptions } from "./options.js";

const anyOf = (...patterns: string[]) =>
  new RegExp(`^_*(IO_|isoc99_|small_|posix_)?(${patterns.join(" ").split(" ").join("|")})(64|_unlocked)?$`);

const STREAMS = anyOf(
  "std(in|out|err) v?[fi]?w?(printf|scanf) f?(get|put)(w?(c|s|char)|w) ungetw?c get(line|delim) fgetln perror",
  "f(re|d|mem)?open fopencookie open_w?memstream f(close|flush|read|write|seeko?|tello?|[gs]etpos|eof|error|ileno|wide)",
  "clearerr rewind set(v?buf|buffer|linebuf) overflow uflow flushlbf",
  "f(purge|setlocking|writing|reading|readable|writable|lbf|bufsize|pending|readahead|readptr(inc)?|seterr)",
);
const PATHS = anyOf(
  "f?(re)?open(at|dir|dirat)? creat [lf]?stat(at|vfs)? f?access(at)? (mk|rm|ch|scan)dir(at)? (sym|un|read)?link(at)?",
  "rename(at)? remove f?utime(s|ns)?(at)? f?chmod(at)? truncate realpath getcwd glob nftw fts_\\w+ getdate",
  "wasilibc_(nocwd_\\w+|open_nomode|access|stat|utimens|link\\w*|rename\\w*|(rmdir|unlink)at)",
);
const DESCRIPTORS = anyOf(
  "close p?(read|write)v? lseek fcntl ioctl isatty f(data)?sync ftruncate f(advise|allocate) poll p?select v?dprintf",
  "(fdopen|fdclose|close|read|rewind|seek|tell)dir dirfd accept4? recv send shutdown getsockopt",
);
const ENVIRONMENT = anyOf("(get|put|set|unset|clear)env environ");

/** The functions of each family work on one state, or on one kind of record, so they must come from one libc. */
const FAMILIES = [
  STREAMS,
  new RegExp(`${PATHS.source}|${DESCRIPTORS.source}`),
  ENVIRONMENT,
  anyOf("(set|new|use|dup|free)locale localeconv nl_langinfo(_l)?"),
  anyOf("getopt(_long(_only)?)? opt(arg|ind|err|opt|reset|pos)"),
  anyOf("s?rand"),
  anyOf("s?random (init|set)state"),
  anyOf("[dlms]rand48 seed48 lcong48"),
  anyOf("h(create|destroy|search)"),
  anyOf("reg(comp|exec|free)"),
  anyOf("iconv(_open|_close)?"),
  anyOf("pthread_(key_\\w+|[gs]etspecific)"),
];

export const isStream = (name: string) => STREAMS.test(name);
export const isStateful = (name: string) => FAMILIES.some((family) => family.test(name));

const EXPORT = "export it from the application";

/**
 * Gives pairs of names and a reason, as `Convention.Withheld` takes them. `names` are the exports of libc.so, and
 * `defines` says which symbols the application has.
 */
export function withheld(
  names: string[],
  defines: (name: string) => boolean,
  running: Running,
  { fs, mounts, wasi, env }: AttachOptions,
): string[] {
  const rules: [pattern: RegExp, reason: string | false | undefined][] = [
    ...FAMILIES.map((family): [RegExp, string | undefined] => {
      const own = names.find((name) => defines(name) && family.test(name));
      return [
        family,
        own && `the application has its own ${own}, whose state libc.so does not share: ${EXPORT} too`,
      ];
    }),
    [
      PATHS,
      !(fs || mounts || wasi) &&
        `libc.so cannot see the application's files: ${EXPORT}, or give libraries their own with \`fs\` or \`mounts\``,
    ],
    [
      ENVIRONMENT,
      !env &&
        `libc.so cannot see the application's environment: ${EXPORT}, or give libraries their own with \`env\``,
    ],
    [anyOf("(quick_)?exit Exit"), `libc.so cannot end the application: ${EXPORT}`],
    [anyOf("sbrk malloc_usable_size"), `only the application knows its heap: ${EXPORT}`],
    [
      anyOf("memalign aligned_alloc"),
      !memalignOf(running) && "the application's heap gives no aligned blocks: export its aligned_alloc",
    ],
  ];
  return rules.flatMap(([pattern, reason]) =>
    reason ? [` ${names.filter((name) => pattern.test(name)).join(" ")} `, reason] : [],
  );
}
