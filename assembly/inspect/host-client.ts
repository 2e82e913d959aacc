import { config } from "../model/config";
import { SharedObject } from "../model/object";
import { Place } from "../search/places";
import { decimal, Json, jsonArray, jsonStrings, quote } from "../support/text";
import { auxiliaryVector, readEnvironment } from "./arguments";
import { Client, refuse } from "./dlinfo";
import { Mapping } from "./mappings";
import { LINK_MAP_SIZE } from "./publish";

/** A TypeScript caller. Its answers come from the core's own state, which no guest can have overwritten. */
export class HostClient extends Client {
  json: string = "null";

  constructor(
    private signal: i32,
    private reference: string | null,
    private dependency: string | null,
  ) {
    super();
  }

  private put(json: string): bool {
    this.json = json;
    return true;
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
    return this.put(decimal(value));
  }

  address(value: u32): bool {
    return value == 0 || this.number(value);
  }

  text(value: string): bool {
    return this.put(quote(value));
  }

  /** JSON has no cycles, so this is the whole list and the object's place in it. */
  linkMap(object: SharedObject): bool {
    const entries: string[] = [];
    let index = 0;
    for (let each = object.list.firstPublished; each; each = each!.publishedNext) {
      if (each == object) index = entries.length;
      const filtees = each.image.filtees;
      const entry = new Json()
        .number("addr", each.start)
        .text("name", each.path)
        .number("ld", each.entry.address + LINK_MAP_SIZE);
      entries.push(entry.text("refname", filtees.length ? filtees[0] : null).end());
    }
    return this.put(new Json().number("index", index).raw("entries", jsonArray(entries)).end());
  }

  searchPathSize(size: u32, count: u32): bool {
    return this.put(new Json().number("size", size).number("cnt", count).end());
  }

  searchPath(places: Place[], _size: u32): bool {
    const entries: string[] = [];
    for (let i = 0; i < places.length; i++) {
      entries.push(new Json().text("name", places[i].directory).number("flags", places[i].flag).end());
    }
    return this.put(jsonArray(entries));
  }

  mappings(base: u32, mappings: Mapping[]): bool {
    return this.put(mappingsAsJson(base, mappings));
  }

  arguments(environment: u32): bool {
    const vector = auxiliaryVector();
    const entries: string[] = [];
    for (let i = 0; i < vector.length; i++) {
      const text = vector[i].text;
      const value = text === null ? decimal(vector[i].value) : quote(text);
      entries.push(new Json().number("type", vector[i].type).raw("value", value).end());
    }
    const info = new Json().number("argc", config.args.length).raw("argv", jsonStrings(config.args));
    info.raw("envp", jsonStrings(environment ? readEnvironment(environment) : config.environment));
    return this.put(info.raw("auxv", jsonArray(entries)).end());
  }
}

function mappingsAsJson(base: u32, mappings: Mapping[]): string {
  const entries: string[] = [];
  for (let i = 0; i < mappings.length; i++) {
    const mapping = mappings[i];
    const entry = new Json().number("addr", base + mapping.address).number("msize", mapping.memorySize);
    entry.number("fsize", mapping.fileSize).number("offset", 0).number("prot", mapping.protection);
    entries.push(entry.number("flags", 0).end());
  }
  return jsonArray(entries);
}
