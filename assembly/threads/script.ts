import { Op, Supply } from "../../abi/protocol";
import { Boxed, Directory } from "../support/collections";
import { Writer } from "../support/writer";

/**
 * What the core has decided, as commands for the host to carry out on one thread. A command is an `Op` and
 * five operands. A supply, which gives the value of an import or a slot, is a `Supply` and two operands. The
 * host's types are generated from the methods below, so each method passes only its parameters. An `object`
 * is an id, and an `ordinal` is an index among that object's exported functions.
 */
export class Script {
  words: Writer = new Writer();
  strings: string[] = [];
  private indices: Directory<Boxed> = new Directory<Boxed>();

  /** Sets the stack pointer. Code with stack checks traps rather than move it below `limit`. */
  setStack(top: u32, limit: u32): void {
    this.command(Op.SetStack, top, limit);
  }

  growTable(size: u32): void {
    this.command(Op.GrowTable, size);
  }

  /** A supply follows for each import. */
  instantiate(object: i32, path: string, firstSlot: u32, slots: u32, imports: u32): void {
    this.command(Op.Instantiate, object, this.text(path), firstSlot, slots, imports);
  }

  /** Takes the instance that the application has made. */
  attach(object: i32, path: string): void {
    this.command(Op.Attach, object, this.text(path));
  }

  /** From the object's file to process memory. */
  copyData(object: i32, offset: u32, address: u32, size: u32): void {
    this.command(Op.CopyData, object, offset, address, size);
  }

  /** A supply follows. `type` is empty if the supply is already a wasm function. */
  setSlot(slot: u32, type: string): void {
    this.command(Op.SetSlot, slot, this.text(type));
  }

  clearSlots(first: u32, count: u32): void {
    this.command(Op.ClearSlots, first, count);
  }

  /** A supply follows, for the stub of the import with this index. */
  fillStub(object: i32, index: i32): void {
    this.command(Op.FillStub, object, index);
  }

  /** Any arguments after the second are zero. */
  call(object: i32, ordinal: u32, first: u32, second: u32 = 0): void {
    this.command(Op.Call, object, ordinal, first, second);
  }

  /** Runs constructors. It is always the last command of a script, so the host may let it suspend. */
  construct(object: i32, ordinal: u32): void {
    this.command(Op.Construct, object, ordinal);
  }

  /** Runs an exit handler. It is always the last command of a script. */
  callSlot(slot: u32, argument: u32): void {
    this.command(Op.CallSlot, slot, argument);
  }

  setTlsBase(object: i32, address: u32): void {
    this.command(Op.SetTlsBase, object, address);
  }

  /** Calls the export that allocates the object's TLS block, and records the address that it returns. */
  adoptTls(object: i32, ordinal: u32): void {
    this.command(Op.AdoptTls, object, ordinal);
  }

  /** Points a GOT entry at `offset` in the TLS block that `owner` has allocated for itself. */
  setTlsEntry(object: i32, index: i32, owner: i32, offset: u32): void {
    this.command(Op.SetTlsEntry, object, index, owner, offset);
  }

  /** The object is unloaded, though this thread may still be running its code. */
  retire(object: i32): void {
    this.command(Op.Retire, object);
  }

  drop(object: i32): void {
    this.command(Op.Drop, object);
  }

  constant(value: u32): void {
    this.supply(Supply.Constant, value);
  }

  /** A mutable global. */
  variable(value: u32): void {
    this.supply(Supply.Variable, value);
  }

  memory(): void {
    this.supply(Supply.Memory);
  }

  table(): void {
    this.supply(Supply.Table);
  }

  stackPointer(): void {
    this.supply(Supply.StackPointer);
  }

  /** An ordinary module's memory. `most` is its maximum in pages, negated if the memory is shared. */
  ownMemory(pages: u32, most: i32): void {
    this.supply(Supply.OwnMemory, pages, most);
  }

  ownTable(size: u32, most: u32): void {
    this.supply(Supply.OwnTable, size, most);
  }

  /** `name` is empty for a tag that is not exported. */
  tag(name: string, type: string): void {
    this.supply(Supply.Tag, this.text(name), this.text(type));
  }

  exported(object: i32, ordinal: u32): void {
    this.supply(Supply.Export, object, ordinal);
  }

  stub(type: string): void {
    this.supply(Supply.Stub, this.text(type));
  }

  builtin(name: string, type: string): void {
    this.supply(Supply.Builtin, this.text(name), this.text(type));
  }

  wasi(name: string, type: string): void {
    this.supply(Supply.Wasi, this.text(name), this.text(type));
  }

  hostFunction(index: u32, type: string): void {
    this.supply(Supply.HostFunction, index, this.text(type));
  }

  /** `type` is empty unless a function is wanted. */
  hostValue(index: u32, type: string): void {
    this.supply(Supply.HostValue, index, this.text(type));
  }

  callback(slot: u32): void {
    this.supply(Supply.Callback, slot);
  }

  /** Wraps the supply that follows, which has this type, for a caller that passes each i64 as two i32s. */
  split(type: string): void {
    this.supply(Supply.Split, this.text(type));
  }

  /** What auditors have bound in place of the supply that follows. The host wrote `route` itself. */
  detour(route: string): void {
    this.supply(Supply.Detour, this.text(route));
  }

  private command(op: Op, a: u32, b: u32 = 0, c: u32 = 0, d: u32 = 0, e: u32 = 0): void {
    this.words.word(op).word(a).word(b).word(c).word(d).word(e);
  }

  private supply(supply: Supply, a: u32 = 0, b: u32 = 0): void {
    this.words.word(supply).word(a).word(b);
  }

  /** The operand that stands for a string. */
  private text(text: string): u32 {
    const known = this.indices.get(text);
    if (known) return known.value;
    this.indices.set(text, new Boxed(this.strings.length));
    return this.strings.push(text) - 1;
  }
}
