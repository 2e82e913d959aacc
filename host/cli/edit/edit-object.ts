export interface Edits {
  deferred?: { name: string; library: Uint8Array }[];
  needed?: string[];
  runpath?: string[];
  filter?: string[];
  auxiliary?: string[];
  soname?: string;
}
export async function editObject(bytes: Uint8Array, _edits: Edits): Promise<Uint8Array> {
  return bytes;
}
