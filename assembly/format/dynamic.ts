import { DYNAMIC_VERSION, DynamicRecord } from "../../abi/dynamic-section";
import { Code } from "../../abi/protocol";
import { append, Directory } from "../support/collections";
import { fail } from "../support/failure";
import { decimal } from "../support/text";
import { checkSectionSize, readNeeded } from "./dylink";
import { Image, Needed } from "./image";
import { Reader } from "./reader";

/** Reads `rtld.dynamic`, which says what `dylink.0` cannot. */
export function readDynamic(image: Image, reader: Reader): bool {
  if (!checkSectionSize(reader)) return false;
  const version = reader.leb();
  if (reader.ok && version != DYNAMIC_VERSION) {
    return fail(
      Code.Unsupported,
      "its rtld.dynamic section has version " +
        decimal(version) +
        ", and this linker reads version " +
        decimal(DYNAMIC_VERSION) +
        ": upgrade wasm-rtld",
    );
  }
  const deferred = new Directory<string[]>();
  while (reader.more) {
    const type = reader.byte();
    const part = reader.part();
    if (type == DynamicRecord.Soname) image.soname = part.text();
    else if (type == DynamicRecord.Deferred) {
      const name = part.text();
      deferred.set(name, part.texts());
    } else if (type == DynamicRecord.Filter || type == DynamicRecord.Auxiliary) {
      append(image.filtees, part.texts());
      image.auxiliary = type == DynamicRecord.Auxiliary;
    } else if (type == DynamicRecord.Needed) readNeeded(image, part);
    else if (type == DynamicRecord.Runpath) append(image.runpath, part.texts());
    else if (type == DynamicRecord.StackSize) image.stackSize = part.leb();
    if (!part.ok) reader.reject();
  }
  for (let i = 0; i < image.needed.length; i++) {
    const needed: Needed = image.needed[i];
    needed.symbols = deferred.get(needed.name);
  }
  return true;
}
