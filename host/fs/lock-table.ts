// POSIX record locks on real files. Node cannot ask the operating system for one, so the table is kept here, on the
// thread that made the linkers and sandboxes, and holds among those alone.

/** The numbers are those of `F_RDLCK`, `F_WRLCK` and `F_UNLCK`. */
export enum LockType {
  Read,
  Write,
  None,
}

export interface Range {
  type: LockType;
  start: number;
  /** The position after its last byte. */
  end: number;
}

export interface LockRequest extends Range {
  /** The file's device and inode. */
  file: string;
  /** If true, it only asks whether the lock could be had. For `None`, it asks for one of the owner's own. */
  isTest: boolean;
}

/** The lock that stands in the way, or else whether there was room in the table. */
export type LockAnswer = Range | boolean;

/** Gives a `LockAnswer` as JSON, which can reach a worker that is blocked. */
export type Locker = (request: LockRequest) => string;

/** For one owner and one file. */
const MOST_RANGES = 256;

const table = new Map<string, Map<object, Range[]>>();

export const lockerFor =
  (owner: object): Locker =>
  (request) =>
    JSON.stringify(apply(owner, request));

function apply(owner: object, { file, isTest, ...wanted }: LockRequest): LockAnswer {
  const { type, start, end } = wanted;
  const owners = table.get(file) ?? new Map<object, Range[]>();
  const conflicts = (held: Range) =>
    held.start < end && start < held.end && (type === LockType.Write || held.type === LockType.Write);
  for (const [other, ranges] of type === LockType.None ? [] : owners) {
    const conflict = other !== owner && ranges.find(conflicts);
    if (conflict) return conflict;
  }
  if (isTest) return (type === LockType.None && owners.get(owner)?.[0]) || true;
  const rest = (owners.get(owner) ?? []).flatMap((held) => [
    { ...held, end: Math.min(held.end, start) },
    { ...held, start: Math.max(held.start, end) },
  ]);
  const ranges = joined(
    [...rest, wanted].filter((each) => each.start < each.end && each.type !== LockType.None),
  );
  if (ranges.length > MOST_RANGES) return false;
  table.set(file, owners.set(owner, ranges));
  if (ranges.length === 0) release(owner, file);
  return true;
}

function joined(ranges: Range[]): Range[] {
  const result: Range[] = [];
  for (const range of ranges.sort((a, b) => a.start - b.start)) {
    const last = result.at(-1);
    if (last?.end === range.start && last.type === range.type) last.end = range.end;
    else result.push(range);
  }
  return result;
}

function release(owner: object, file: string): void {
  const owners = table.get(file);
  owners?.delete(owner);
  if (owners?.size === 0) table.delete(file);
}

/** For an owner that has ended without closing its files. */
export function releaseLocks(owner: object): void {
  for (const file of table.keys()) release(owner, file);
}
