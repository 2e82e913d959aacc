import { PATH_MAX } from "../../abi/constants";
import { readString } from "../boundary/host";
import { config } from "../model/config";
import { SharedObject } from "../model/object";
import { Place } from "../search/places";
import { processMemory, write, writeWord } from "../space/memory";
import { hex } from "../support/text";
import { Writer } from "../support/writer";
import { readWord, vectors } from "./arguments";
import { Client, refuse } from "./dlinfo";
import { Mapping } from "./mappings";

const MAPPING_SIZE: u32 = 24;

function check(address: u32, size: u64): bool {
  return (
    processMemory.contains(address, size) ||
    refuse("the pointer " + hex(address) + " is null or leads outside memory")
  );
}

/** A C caller, whose third argument is a pointer into process memory. */
export class GuestClient extends Client {
  constructor(private pointer: u32) {
    super();
  }

  private put(bytes: Writer): bool {
    if (!check(this.pointer, bytes.size)) return false;
    write(this.pointer, bytes);
    return true;
  }

  accepts(): bool {
    return check(this.pointer, 4);
  }

  readNumber(): i32 {
    return readWord(this.pointer);
  }

  readNames(): string[] | null {
    if (!check(this.pointer, 8)) return null;
    const names: string[] = [];
    for (let offset = 0; offset < 8; offset += 4) {
      const address = readWord(this.pointer + offset);
      const name = address ? readString(address) : null;
      if (name === null) {
        refuse("dld_refname and dld_depname must both be strings");
        return null;
      }
      names.push(name);
    }
    return names;
  }

  number(value: u32): bool {
    return this.put(new Writer().word(value));
  }

  address(value: u32): bool {
    return this.number(value);
  }

  text(value: string): bool {
    const bytes = new Writer().cString(value);
    return bytes.size > <u32>PATH_MAX ? refuse("the answer is longer than PATH_MAX") : this.put(bytes);
  }

  linkMap(object: SharedObject): bool {
    return this.number(object.entry.address);
  }

  searchPathSize(size: u32, count: u32): bool {
    return this.put(new Writer().word(size).word(count));
  }

  searchPath(places: Place[], size: u32): bool {
    const pointer = this.pointer;
    const givenSize = readWord(pointer);
    const givenCount = readWord(pointer + 4);
    const enough = givenSize >= size && givenCount >= <u32>places.length && givenCount <= (givenSize - 8) / 8;
    if (!enough || !processMemory.contains(pointer, givenSize)) {
      return refuse(
        "the Dl_serinfo_t is uninitialised or too small: copy dls_size and dls_cnt from RTLD_DI_SERINFOSIZE",
      );
    }
    const info = new Writer().word(givenSize).word(places.length);
    const strings = new Writer();
    for (let i = 0; i < places.length; i++) {
      info.word(pointer + 8 + 8 * places.length + strings.size).word(places[i].flag);
      strings.cString(places[i].directory);
    }
    return this.put(info.add(strings));
  }

  mappings(base: u32, mappings: Mapping[]): bool {
    if (!check(this.pointer, 12)) return false;
    const array = readWord(this.pointer);
    const count = min(readWord(this.pointer + 4), <u32>mappings.length);
    if (count && !check(array, count * MAPPING_SIZE)) return false;
    const entries = new Writer();
    for (let i: u32 = 0; i < count; i++) {
      const mapping = mappings[i];
      entries
        .word(base + mapping.address)
        .word(mapping.memorySize)
        .word(mapping.fileSize);
      entries.word(0).word(mapping.protection).word(0);
    }
    if (count) write(array, entries);
    writeWord(this.pointer + 8, count);
    return true;
  }

  arguments(environment: u32): bool {
    if (!check(this.pointer, 16) || !vectors.publish()) return false;
    const info = new Writer().word(config.args.length).word(vectors.argv);
    return this.put(info.word(environment ? environment : vectors.envp).word(vectors.auxv));
  }
}
