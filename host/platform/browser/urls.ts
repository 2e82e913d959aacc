import type { Confinement } from "../platform.js";

/**
 * A bare name is a file name, so all of it is escaped except a query. Any other name is a URL. There, "#" and
 * a "%" that starts no escape can only be part of a file name, since no server sees a fragment.
 */
export function locate(base: string, directory: string, name: string): string {
  const text = directory ? `${directory}/${name.replaceAll("%", "%25")}` : name;
  const escaped = text.replace(/#|%(?![\da-f]{2})/gi, encodeURIComponent);
  try {
    return new URL(escaped, `${base}/`).href;
  } catch {
    return escaped;
  }
}

/** Works on the text, because a URL parser cannot resolve anything against a blob: or data: URL. */
export function directoryOf(url: string): string {
  return url.replace(/(\/[^/?#]*)?([?#].*)?$/, "");
}

/**
 * Escaped forms of "/" and ".." that a server may treat as a change of directory, though a URL parser does
 * not.
 */
const DISGUISED_STEP = /%(25)*(2f|5c)|%25(25)*2e|(\.|%2e){2}(;|%3b)/i;

export function isAllowed(location: string, { directories, strict }: Confinement, base: string): boolean {
  const url = parse(location);
  if (!url) return false;
  const places = (strict ? directories : [base, ...directories]).map(parse);
  return places.some((place) => {
    if (place?.protocol !== url.protocol || place.host !== url.host) return false;
    const prefix = place.pathname.replace(/\/?$/, "/");
    const rest = url.pathname.slice(prefix.length);
    return !strict || (`${url.pathname}/`.startsWith(prefix) && !DISGUISED_STEP.test(rest));
  });
}

function parse(location: string): URL | null {
  return URL.canParse(location) ? new URL(location) : null;
}
