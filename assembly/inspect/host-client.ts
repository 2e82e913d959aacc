import { Info, LinkMapEntry, MappingInfo, SearchPath, Some } from "../boundary/answers";
import { config } from "../model/config";
import { SharedObject } from "../model/object";
import { Place } from "../search/places";
import { auxiliaryVector, readEnvironment } from "./arguments";
import { Client, refuse } from "./dlinfo";
import { Mapping } from "./mappings";
import { LINK_MAP_SIZE } from "./publish";

/** A TypeScript caller. Its answers come from the core's own state, which no guest can have overwritten. */
export class HostClient extends Client {
  info: Info = new Info();

  constructor(
    private signal: i32,
    private reference: string | null,
    private dependency: string | null,
  ) {
    super();
  }

  accepts(): bool {
    return true;
  }

  readNumber(): i32 {
    return this.signal;
  }

  readNames(): string[] | null {
    const reference = this.reference;
    const dependency = this.dependency;
    if (reference !== null && dependency !== null) return [reference, dependency];
    refuse("the argument must be { refname, depname }, both strings");
    return null;
  }

  number(value: u32): bool {
    this.info.number = new Some<u32>(value);
    return true;
  }

  address(value: u32): bool {
    return value == 0 || this.number(value);
  }

  text(value: string): bool {
    this.info.text = value;
    return true;
  }

  linkMap(object: SharedObject): bool {
    const entries: LinkMapEntry[] = [];
    let index = 0;
    for (let each = object.list.firstPublished; each; each = each!.publishedNext) {
      if (each == object) index = entries.length;
      const filtees = each.image.filtees;
      entries.push({
        addr: each.start,
        name: each.path,
        ld: each.entry.address + LINK_MAP_SIZE,
        refname: filtees.length ? filtees[0] : null,
      });
    }
    this.info.linkMaps = { index, entries };
    return true;
  }

  searchPathSize(size: u32, count: u32): bool {
    this.info.searchPathSize = { size, cnt: count };
    return true;
  }

  searchPath(places: Place[], _size: u32): bool {
    const entries: SearchPath[] = [];
    for (let i = 0; i < places.length; i++)
      entries.push({ name: places[i].directory, flags: places[i].flag });
    this.info.searchPath = entries;
    return true;
  }

  mappings(base: u32, mappings: Mapping[]): bool {
    const entries: MappingInfo[] = [];
    for (let i = 0; i < mappings.length; i++) {
      const mapping = mappings[i];
      entries.push({
        addr: base + mapping.address,
        msize: mapping.memorySize,
        fsize: mapping.fileSize,
        offset: 0,
        prot: mapping.protection,
        flags: 0,
      });
    }
    this.info.mappings = entries;
    return true;
  }

  arguments(environment: u32): bool {
    this.info.arguments = {
      argv: config.args,
      envp: environment ? readEnvironment(environment) : config.environment,
      auxv: auxiliaryVector(),
    };
    return true;
  }
}
