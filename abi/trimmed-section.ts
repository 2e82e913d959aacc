// The `rtld.trimmed` section, which the build plugin writes into both parts of a library that it trims. It has:
//
//   a byte   a `TrimmedPart`
//   a text   the file of the rest, in the default directory. The name has a digest, so it identifies the pair
//   a text   what every name that the rest defines begins with

export const TRIMMED_SECTION = "rtld.trimmed";

export enum TrimmedPart {
  /** What the bundle's objects reach. */
  Kept,
  /** All else: code, and the data and table entries that fill the gaps in the kept part. */
  Rest,
}
