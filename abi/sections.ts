/** The sections of a wasm file, which the core and the host both read. */
export enum SectionId {
  Custom,
  Type,
  Import,
  Function,
  Table,
  Memory,
  Global,
  Export,
  Start,
  Element,
  Code,
  Data,
  DataCount,
  Tag,
}

/** The kinds of import and export. */
export enum Kind {
  Function,
  Table,
  Memory,
  Global,
  Tag,
}
