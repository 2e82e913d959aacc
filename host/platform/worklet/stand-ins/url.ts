// Resolves references as RFC 3986 does, and spells the result as browsers do, so that one file has one name.
// The page parses each URL again, and checks it against `allow`, before it fetches.

const PARTS = /^([a-z][a-z\d+.-]*:)?(?:\/\/([^/?#]*))?([^?#]*)(\?[^#]*)?(#.*)?$/is;
const DEFAULT_PORTS: Record<string, RegExp> = { "http:": /:(80)?$/, "https:": /:(443)?$/ };
const ESCAPED_IN_PATH = /[^!-~]|["<>^`{|}]/gu;
const ESCAPED_IN_QUERY = /[^!-~]|["<>']/gu;

const percentEncoded = (char: string) => (char === "'" ? "%27" : encodeURIComponent(char));

function withoutDots(path: string): string {
  const kept: string[] = [];
  const segments = path.split("/").slice(1);
  for (const [index, segment] of segments.entries()) {
    const dots = segment.replace(/%2e/gi, ".");
    if (dots === "..") kept.pop();
    if (dots !== "." && dots !== "..") kept.push(segment);
    else if (index === segments.length - 1) kept.push("");
  }
  return `/${kept.join("/")}`;
}

function parse(text: string) {
  const tidy = text.trim().replace(/[\t\n\r]/g, "");
  const slashed = tidy.replace(/^[^?#]*/, (start) => start.replaceAll("\\", "/"));
  const [, protocol, host, path, search, hash = ""] = PARTS.exec(slashed) as (string | undefined)[];
  return { protocol: protocol?.toLowerCase(), host, path: path as string, search, hash };
}

export class URL {
  readonly protocol: string;
  readonly host: string;
  readonly pathname: string;
  readonly hash: string;
  readonly href: string;

  constructor(reference: string | URL, base = "") {
    let { protocol, host, path, search, hash } = parse(`${reference}`);
    if (!protocol) {
      const from = parse(base);
      if (!from.protocol || from.host === undefined) throw new TypeError(`invalid URL: ${reference}`);
      protocol = from.protocol;
      if (host === undefined) {
        host = from.host;
        if (!path) [path, search] = [from.path, search ?? from.search];
        else if (!path.startsWith("/")) path = from.path.replace(/(\/[^/]*)?$/, "/") + path;
      }
    }
    const isOpaque = host === undefined;
    this.protocol = protocol;
    this.host = (host ?? "").replace(/[^@]*$/, (name) => name.toLowerCase());
    if (protocol in DEFAULT_PORTS) this.host = this.host.replace(DEFAULT_PORTS[protocol], "");
    this.pathname = isOpaque ? path : withoutDots(path).replace(ESCAPED_IN_PATH, percentEncoded);
    this.hash = hash;
    const query = search?.replace(ESCAPED_IN_QUERY, percentEncoded) ?? "";
    this.href = `${protocol}${isOpaque ? "" : `//${this.host}`}${this.pathname}${query}${hash}`;
  }

  static canParse(text: string): boolean {
    return parse(text).protocol !== undefined;
  }

  toString(): string {
    return this.href;
  }
}
