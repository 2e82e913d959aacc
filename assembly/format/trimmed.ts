import { TrimmedPart } from "../../abi/trimmed-section";
import { Image, Trimming } from "./image";
import { Reader } from "./reader";

/** Reads `rtld.trimmed`. */
export function readTrimming(image: Image, reader: Reader): bool {
  const isRest = <i32>reader.byte() == TrimmedPart.Rest;
  const restFile = reader.text();
  image.trimming = new Trimming(isRest, restFile, reader.text());
  return true;
}

export function isKeptPart(image: Image): bool {
  return image.trimming !== null && !image.trimming!.isRest;
}

export function isRest(image: Image): bool {
  return image.trimming !== null && image.trimming!.isRest;
}

/** Whether `rest` was made for `kept`, and lays its data and its slots out in the same way. */
export function isRestOf(rest: Image, kept: Image): bool {
  return (
    isRest(rest) &&
    rest.trimming!.restFile == kept.trimming!.restFile &&
    rest.layout == kept.layout &&
    rest.memorySize == kept.memorySize &&
    rest.tableSize == kept.tableSize &&
    rest.tlsSize == kept.tlsSize
  );
}
