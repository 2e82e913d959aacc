// Reads the names that an object answers to and asks for. That is enough to tell which object in a pack is
// the plugin. The core parses the object when it is loaded, and reports any damage.

import { DYNAMIC_SECTION, DynamicRecord } from "../../abi/dynamic-section.js";
import { DlError } from "../support/errors.js";
import { Dylink, SectionId } from "../wasm/codes.js";
import { Cursor } from "../wasm/cursor.js";
import { HEADER } from "../wasm/header.js";

export interface Names {
  soname: string | null;
  /** Its dependencies and filtees. */
  needed: string[];
}

const LISTS = [DynamicRecord.Needed, DynamicRecord.Filter, DynamicRecord.Auxiliary];

export function namesOf(object: Uint8Array): Names {
  const names: Names = { soname: null, needed: [] };
  const addList = (list: Cursor) => list.list(() => names.needed.push(list.name()));
  try {
    for (const { type, body: section } of new Cursor(object, HEADER.length).records()) {
      const name = type === SectionId.Custom ? section.name() : null;
      if (name === "dylink.0") {
        for (const { type, body } of section.records()) if (type === Dylink.Needed) addList(body);
      } else if (name === DYNAMIC_SECTION) {
        // The version.
        section.leb();
        for (const { type, body } of section.records()) {
          if (type === DynamicRecord.Soname) names.soname = body.name();
          else if (LISTS.includes(type)) addList(body);
        }
      }
    }
  } catch (error) {
    if (!(error instanceof DlError)) throw error;
  }
  return names;
}
