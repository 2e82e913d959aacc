// `dlopen` of bytes, a Blob, a File or a Response. The contents become an in-memory file, which is then opened as
// any other is. Its name has the contents' hash in it, so the same contents are the same object.

import type { Handle } from "../api/handle.js";
import { type LoadOptions, UNNAMED } from "../api/options.js";
import { concatenate } from "../support/bytes.js";
import { badArgument } from "../support/checks.js";
import { DlError, messageOf, printable } from "../support/errors.js";
import { baseName } from "../support/file-names.js";
import type { Maybe } from "../support/steps.js";
import type { Route } from "./route.js";

export type Contents = Uint8Array | Blob | Response;

/** The loads under way that need a file, and the handles that they have given. */
interface Uses {
  loads: number;
  handles: Set<number>;
}

/** The files that have been made for each process. */
const made = new WeakMap<Route, Map<string, Uses>>();

export async function openContents(
  route: Route,
  contents: Contents,
  options: LoadOptions,
  open: (location: string) => Maybe<Handle>,
): Promise<Handle> {
  const { platform, operations } = route;
  const name = nameOf(contents);
  const bytes = await bytesOf(contents, name, await operations.fileSizeLimit(), options, route.waiters());
  const hash = await platform.sha256(bytes, true);
  const location = `./bytes-${hash.replace(/\W/g, "").slice(0, 24)}/${name}`;
  const files = made.get(route) ?? new Map<string, Uses>();
  const uses = files.get(location) ?? { loads: 0, handles: new Set() };
  made.set(route, files.set(location, uses));
  uses.loads++;
  try {
    await operations.setFile(location, bytes);
    const handle = await open(location);
    uses.handles.add(handle.value);
    return handle;
  } finally {
    uses.loads--;
    // A process that has died meanwhile has no files left to drop.
    await dropUnused(route, files, location).catch(() => {});
  }
}

/**
 * A file is kept while its object is open, for `reload` and for a pack's deferred libraries. Each call looks at
 * the file that it has just made and at two others, so closed ones do not pile up and no call takes long.
 */
async function dropUnused({ operations }: Route, files: Map<string, Uses>, latest: string): Promise<void> {
  const [first = latest, second = latest] = files.keys();
  for (const location of new Set([first, second, latest])) {
    const uses = files.get(location);
    if (!uses) continue;
    for (const value of uses.handles) if (!(await operations.isOpen(value))) uses.handles.delete(value);
    if (files.get(location) !== uses) continue;
    files.delete(location);
    if (uses.loads > 0 || uses.handles.size > 0) files.set(location, uses);
    else await operations.setFile(location, null);
  }
}

const isResponse = (contents: Blob | Response): contents is Response => "bodyUsed" in contents;

/** A File's own name, or the last part of a Response's URL. It is cut down to what is safe in a path or a URL. */
function nameOf(contents: Contents): string {
  if (ArrayBuffer.isView(contents)) return UNNAMED;
  const given = isResponse(contents) ? contents.url.replace(/[?#].*/s, "") : ((contents as File).name ?? "");
  const name = baseName(given)
    .slice(-200)
    .replace(/[\p{Cc}$#?%!:]/gu, "_");
  return /^\.*$/.test(name) ? UNNAMED : name;
}

async function bytesOf(
  contents: Contents,
  name: string,
  limit: number,
  options: LoadOptions,
  waiters: ReturnType<Route["waiters"]>,
): Promise<Uint8Array> {
  const checkSize = (size: number) => {
    if (size > limit)
      throw new DlError("LIMIT", `${name}: it is larger than ${limit} bytes: raise limits.fileSize`);
  };
  if (ArrayBuffer.isView(contents)) {
    checkSize(contents.length);
    return contents;
  }
  if (!isResponse(contents)) {
    checkSize(contents.size);
    return new Uint8Array(await contents.arrayBuffer().catch((cause) => unreadable(name, cause)));
  }
  if (contents.bodyUsed || contents.body?.locked)
    throw badArgument("the Response's body has been read already");
  const reader = contents.body?.getReader();
  const cancel = () => void reader?.cancel().catch(() => {});
  options.signal?.addEventListener("abort", cancel);
  // A process that has ended refuses the bytes that have come so far.
  waiters.add(cancel);
  try {
    if (!contents.ok)
      throw new DlError("NOT_FOUND", printable(`${contents.url || name}: HTTP status ${contents.status}`));
    // The length of a compressed body is not that of the file.
    const total =
      (!contents.headers.has("content-encoding") && Number(contents.headers.get("content-length"))) || null;
    checkSize(total ?? 0);
    const parts: Uint8Array[] = [];
    for (let loaded = 0; reader && !options.signal?.aborted; ) {
      const { value } = await reader.read().catch((cause) => unreadable(name, cause));
      if (!value) break;
      loaded += value.length;
      checkSize(loaded);
      parts.push(value);
      options.onProgress?.({ location: contents.url || name, loaded, total });
    }
    options.signal?.throwIfAborted();
    return concatenate(parts);
  } finally {
    options.signal?.removeEventListener("abort", cancel);
    waiters.delete(cancel);
    cancel();
  }
}

function unreadable(name: string, cause: unknown): never {
  throw new DlError("NOT_FOUND", `${name}: it cannot be read (${messageOf(cause)})`, { cause });
}
