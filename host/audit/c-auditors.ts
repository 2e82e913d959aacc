// The auditors of LD_AUDIT, which have the interface of include/link.h. Each runs on the thread whose load or
// lookup it hears of. All that is known of them is in the core and in process memory, so every thread shares it
// and a checkpoint keeps it.

import { LA_SER_ORIG, LM_ID_BASE, LM_ID_NEWLM, RTLD_NODELETE, RTLD_NOW } from "../../abi/constants.js";
import { HOST_CALLER } from "../../abi/protocol.js";
import * as inputs from "../core/inputs.js";
import type { AuditedBinding, AuditedObject, AuditedSearch, CoreExports } from "../core/protocol.js";
import { i32, listOf } from "../core/shapes.js";
import { hasType } from "../ffi/pointer.js";
import type { FetchOptions } from "../files/files.js";
import type { WasmFunction } from "../runtime/instance.js";
import { DlError, ExitError, FatalError, messageOf } from "../support/errors.js";
import type { Steps } from "../support/steps.js";
import { spell } from "../wasm/signature.js";
import { Cookies, Stage } from "./cookies.js";
import { addressOf, type Listener, type Route, refusal, tryEach } from "./listener.js";
import type { Self } from "./parts.js";

/** The functions that an auditor may define, and their wasm types. */
const HOOKS = {
  la_version: "i>i",
  la_objsearch: "iii>i",
  la_objfilter: "iiii>i",
  la_activity: "ii>",
  la_objopen: "iii>i",
  la_preinit: "i>",
  la_symbind32: "iiiii>i",
  la_objclose: "i>i",
};
type Hook = keyof typeof HOOKS;

// These numbers are those of include/link.h.
const LAV_CURRENT = 4;
const [LA_FLG_BINDTO, LA_FLG_BINDFROM] = [1, 2];
const [LA_ACT_CONSISTENT, LA_ACT_ADD, LA_ACT_DELETE] = [0, 1, 2];
const [LA_SYMB_NOPLTENTER, LA_SYMB_NOPLTEXIT, LA_SYMB_DLSYM, LA_SYMB_ALTVALUE] = [1, 2, 8, 0x10];
/** The size of an `Elf32_Sym`, and the offset of its `st_value`. */
const [SYMBOL_SIZE, VALUE] = [16, 4];

interface Auditor {
  object: number;
  /** Its place in LD_AUDIT, which is also that of its cookie among an object's. */
  index: number;
  /** The ordinals of the functions that it defines. */
  hooks: Map<Hook, number>;
}

export class CAuditors implements Listener {
  #known: Auditor[] = [];
  /** libdl.so, until it has been reported. Auditors expect the program to come first. */
  #builtins: AuditedObject[] = [];
  #program?: AuditedObject;

  constructor(private readonly self: Self) {}

  /** Loads each auditor on a new link-map list. `builtins` are the host's object and the linker's. */
  *load(names: string[], builtins: AuditedObject[], options: FetchOptions): Steps<void> {
    const { id, core, tasks, settings, inAnnex } = this.self();
    const accepted: number[] = [];
    for (const name of names) {
      const begin = (exports: CoreExports) =>
        exports.beginOpen(id, HOST_CALLER, true, LM_ID_NEWLM, core.string(name), RTLD_NOW | RTLD_NODELETE);
      try {
        const handle = yield* tasks.perform(begin, options);
        const object = core.enter((exports) => exports.objectOfHandle(handle));
        if (this.#accepts(this.#auditorOf(object, accepted.length), name)) accepted.push(object);
      } catch (cause) {
        throw cause instanceof DlError
          ? new DlError(cause.code, `LD_AUDIT: ${cause.message}`, { cause })
          : cause;
      }
    }
    inAnnex((exports) => exports.setAuditors(core.write(inputs.listOf<number>(inputs.word), accepted)));
    const [host, linker] = builtins;
    // The host is on the link-map list only if there is no program.
    if (!settings.program) this.open([host]);
    this.#builtins = [linker];
  }

  /** An auditor that gives the version 0 has chosen to take no part. */
  #accepts(auditor: Auditor, name: string): boolean {
    const version = this.#call(auditor, "la_version", LAV_CURRENT);
    if (version === undefined) throw new DlError("UNRESOLVED", `${name} does not define la_version`);
    if (version <= LAV_CURRENT) return version > 0;
    throw new DlError(
      "UNSUPPORTED",
      `${name} wants version ${version} of the interface, and the latest is ${LAV_CURRENT}`,
    );
  }

  /** The program is about to start. */
  started(): void {
    const cookies = this.#program && this.#cookiesOf(this.#program.id);
    if (cookies) for (const each of this.#auditors) this.#call(each, "la_preinit", cookies.at(each.index));
  }

  search({ name, from, flags, isFiltee }: AuditedSearch): string | null {
    if (from.isAuditors || this.#auditors.length === 0) return name;
    const { space } = this.self();
    return this.#withCookies(from.name, from.id, (cookies) => {
      let current: string | null = name;
      for (const each of this.#auditors) {
        if (current === null) break;
        const cookie = cookies.at(each.index);
        if (isFiltee && flags === LA_SER_ORIG && !this.#allowsFiltee(each, cookie, current)) return null;
        current = this.#withBytes(cString(current), (text): string | null => {
          const answer = this.#call(each, "la_objsearch", text, cookie, flags) ?? text;
          if (answer === 0) return null;
          const other = space.cString(answer);
          if (other) return other;
          throw new DlError(
            "BAD_ARGUMENT",
            `la_objsearch has returned an empty name, or one outside memory, for ${name}`,
          );
        });
      }
      return current;
    });
  }

  #allowsFiltee(auditor: Auditor, filter: number, name: string): boolean {
    return this.#withCookies(name, 0, (filtee) =>
      this.#withBytes(
        cString(name),
        (text) => this.#call(auditor, "la_objfilter", filter, text, filtee.at(auditor.index), 0) !== 0,
      ),
    );
  }

  open(objects: AuditedObject[]): void {
    if (this.#auditors.length === 0) return;
    const heard = objects.filter((object) => !object.isAuditors);
    this.#program ??= heard.find((object) => object.lmid === LM_ID_BASE);
    const greet = (object: AuditedObject) => {
      const cookies = this.#cookiesOf(object.id);
      if (!cookies) return;
      cookies.stage = Stage.Open;
      for (const each of this.#auditors) {
        const flags = this.#call(each, "la_objopen", cookies.linkMap, object.lmid, cookies.at(each.index));
        cookies.setFlags(each.index, flags ?? 0);
      }
    };
    this.#during(LA_ACT_ADD, heard, greet);
    this.#builtins.splice(0).forEach(greet);
  }

  close(objects: AuditedObject[]): void {
    if (this.#auditors.length === 0) return;
    const heard = objects.filter(
      (object) => !object.isAuditors && this.#cookiesOf(object.id)?.stage === Stage.Open,
    );
    this.#during(LA_ACT_DELETE, heard, (object) => {
      const cookies = this.#cookiesOf(object.id) as Cookies;
      cookies.stage = Stage.Closed;
      tryEach(this.#auditors, (each) => this.#call(each, "la_objclose", cookies.at(each.index)));
    });
  }

  /** Visits the objects of each link-map list, between two calls of `la_activity` for that list. */
  #during(activity: number, objects: AuditedObject[], visit: (object: AuditedObject) => void): void {
    for (const head of new Set(objects.map((object) => object.head))) {
      const cookies = this.#cookiesOf(head);
      const report = (flag: number) => {
        if (cookies)
          for (const each of this.#auditors) this.#call(each, "la_activity", cookies.at(each.index), flag);
      };
      report(activity);
      try {
        tryEach(
          objects.filter((object) => object.head === head),
          visit,
        );
      } finally {
        report(LA_ACT_CONSISTENT);
      }
    }
  }

  bind(binding: AuditedBinding, route: Route): Route {
    if (this.#auditors.length === 0 || binding.from.isAuditors || binding.to.isAuditors) return route;
    const { core, space, inAnnex } = this.self();
    const [from, to] = [binding.from, binding.to].map(({ id }) => this.#cookiesOf(id));
    if (!from || !to) return route;
    const wanting = this.#auditors.filter(
      ({ index, hooks }) =>
        hooks.has("la_symbind32") && from.flags(index) & LA_FLG_BINDFROM && to.flags(index) & LA_FLG_BINDTO,
    );
    if (wanting.length === 0) return route;
    const [original, entry] = inAnnex((exports) => {
      const address = addressOf(this.self(), binding);
      return [address, core.check(exports.auditedSymbol(binding.to.id, binding.definition, address))];
    });
    const kind = LA_SYMB_NOPLTENTER | LA_SYMB_NOPLTEXIT | (binding.reference < 0 ? LA_SYMB_DLSYM : 0);
    // Each auditor gets its own copy of the symbol, and after that its flags. The name lasts as long as `to`.
    const ask = (value: number, each: Auditor) =>
      this.#withBytes(new Uint8Array(SYMBOL_SIZE + 4), (symbol) => {
        const flags = symbol + SYMBOL_SIZE;
        space.bytes(symbol, SYMBOL_SIZE).set(space.bytes(entry, SYMBOL_SIZE));
        space.store(symbol, entry + SYMBOL_SIZE);
        space.store(symbol + VALUE, value);
        space.store(flags, kind | (value === original ? 0 : LA_SYMB_ALTVALUE));
        const cookies = [from.at(each.index), to.at(each.index)];
        const answer = this.#call(each, "la_symbind32", symbol, binding.definition, ...cookies, flags);
        if (!answer) throw refusal(binding);
        return answer;
      });
    const address = wanting.reduce(ask, original);
    if (address === original) return route;
    this.#checkReplacement(binding, address);
    return { ...route, address };
  }

  /** A call through a pointer of the wrong type would trap, with no word of the auditor. */
  #checkReplacement({ name, type }: AuditedBinding, address: number): void {
    const { core, glue, instances, follower } = this.self();
    const failure = (problem: string) =>
      new DlError(
        "MISMATCH",
        `la_symbind32 has bound ${name} to 0x${address.toString(16)}, which ${problem}`,
      );
    if (!core.enter((exports) => exports.ownerOfSlot(address))) throw failure("is no function");
    follower.refresh();
    // A function of the load that is under way is not in the table yet.
    const replacement = instances.find(address);
    if (replacement && !hasType({ glue }, replacement, type))
      throw failure(`does not have its type, ${spell(type)}`);
  }

  detour({ address }: Route, next: WasmFunction): WasmFunction {
    return address ? this.self().instances.functionAt(address) : next;
  }

  /** Empty until all have been loaded. */
  get #auditors(): Auditor[] {
    const { core, inAnnex } = this.self();
    if (this.#known.length === 0) {
      const objects = inAnnex((exports) => core.read(listOf(i32), exports.auditors()));
      this.#known = objects.map((object, index) => this.#auditorOf(object, index));
    }
    return this.#known;
  }

  #auditorOf(object: number, index: number): Auditor {
    const hooks: Auditor["hooks"] = new Map();
    for (const [hook, type] of Object.entries(HOOKS)) {
      const ordinal = this.self().core.ordinalOf(object, type, hook);
      if (ordinal !== null) hooks.set(hook as Hook, ordinal);
    }
    return { object, index, hooks };
  }

  /** Gives nothing if the auditor lacks the function. */
  #call({ object, hooks }: Auditor, hook: Hook, ...args: number[]): number | undefined {
    const ordinal = hooks.get(hook);
    if (ordinal === undefined) return;
    const { calls, follower, instances } = this.self();
    follower.refresh();
    const instance = instances.of(object);
    try {
      return Number(calls.call(instance.function(ordinal), args)) >>> 0;
    } catch (cause) {
      if (cause instanceof ExitError || cause instanceof FatalError || cause instanceof DlError) throw cause;
      throw new DlError("DENIED", `${hook} of ${instance.path} failed: ${messageOf(cause)}`, { cause });
    }
  }

  #cookiesOf(object: number): Cookies | null {
    return Cookies.of(this.self(), object, this.#auditors.length);
  }

  /** An object that is still being searched for, or whose dependencies are, gets cookies for this call alone. */
  #withCookies<T>(name: string, object: number, work: (cookies: Cookies) => T): T {
    const cookies = this.#cookiesOf(object);
    if (cookies) return work(cookies);
    const [count, text] = [this.#auditors.length, cString(name)];
    return this.#withBytes(new Uint8Array(Cookies.provisionalSize(count, text)), (address) =>
      work(Cookies.provisional(this.self().space, address, count, text)),
    );
  }

  #withBytes<T>(bytes: Uint8Array, work: (address: number) => T): T {
    const { core, space } = this.self();
    const address = core.allocate(bytes.length);
    try {
      space.bytes(address, bytes.length).set(bytes);
      return work(address);
    } finally {
      core.release(address);
    }
  }
}

const cString = (text: string) => new TextEncoder().encode(`${text}\0`);
