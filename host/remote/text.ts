// JSON that keeps what JSON loses. A thread that is blocked can be sent only text or bytes. A string's first
// letter says what it stands for.

import { fromCharCodes } from "../support/bytes.js";
import { isA } from "../support/kinds.js";

/** An object or a buffer that occurs twice is written once, and then referred to by its number. */
export function toText(value: unknown): string {
  const objects = new Map<unknown, number>();
  const buffers = new Map<ArrayBufferLike, number>();
  const viewText = ({ buffer, byteOffset, length }: Uint8Array) => {
    const bytes = buffers.has(buffer) ? "" : fromCharCodes(new Uint8Array(buffer));
    if (!buffers.has(buffer)) buffers.set(buffer, buffers.size);
    return `u${buffers.get(buffer)} ${byteOffset} ${length}:${bytes}`;
  };
  return JSON.stringify(value, (_, part) => {
    if (typeof part === "string") return `s${part}`;
    if (typeof part === "bigint") return `b${part}`;
    if (typeof part === "number" && !Number.isFinite(part)) return `n${part}`;
    if (isA(part, "Uint8Array")) return viewText(part);
    if (objects.has(part)) return `r${objects.get(part)}`;
    if (typeof part === "object" && part) objects.set(part, objects.size);
    return Object.is(part, -0) ? "n-0" : part;
  });
}

export function fromText<T>(text: string): T {
  const objects: object[] = [];
  const buffers: ArrayBuffer[] = [];
  const viewOf = (body: string) => {
    const end = body.indexOf(":");
    const [number, offset, length] = body.slice(0, end).split(" ").map(Number);
    buffers[number] ??= Uint8Array.from(body.slice(end + 1), (char) => char.charCodeAt(0)).buffer;
    return new Uint8Array(buffers[number], offset, length);
  };
  // `JSON.parse` would revive an object after its members, and `toText` numbers it before them.
  const revive = (part: unknown): unknown => {
    if (typeof part === "object" && part) {
      objects.push(part);
      for (const [key, member] of Object.entries(part)) Reflect.set(part, key, revive(member));
    }
    if (typeof part !== "string") return part;
    const [kind, body] = [part[0], part.slice(1)];
    if (kind === "u") return viewOf(body);
    if (kind === "r") return objects[Number(body)];
    return kind === "b" ? BigInt(body) : kind === "n" ? Number(body) : body;
  };
  return revive(JSON.parse(text)) as T;
}
