import { json } from "node:stream/consumers";
import { getHeapSnapshot } from "node:v8";

/** The live heap without the engine's compiled code, which comes and goes by hundreds of kilobytes. */
export async function liveBytes() {
  const { snapshot, nodes } = await json(getHeapSnapshot());
  const fields = snapshot.meta.node_fields;
  const [type, size] = [fields.indexOf("type"), fields.indexOf("self_size")];
  const code = snapshot.meta.node_types[type].indexOf("code");
  let bytes = 0;
  for (let node = 0; node < nodes.length; node += fields.length)
    if (nodes[node + type] !== code) bytes += nodes[node + size];
  return bytes;
}
