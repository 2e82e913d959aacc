// Puts a module's functions in an order that compresses well: gzip finds a repeat only if the first use is near.

import toolkit from "./wasm.js";

const { Editor, instruction, Kind, leb, Op, SectionId, sized, text, vector } = toolkit;

/** The indices that take one byte. Binaryen has given them to the functions that are called most. */
const SHORT_INDICES = 128;

/** The module must have one plain element segment and no start function, as the core has. */
export function orderFunctions(wasm) {
  const editor = new Editor(wasm);
  const { file } = editor;
  const imported = file.imported(Kind.Function).length;
  const functions = file.bodies.map((span, own) => ({
    span,
    index: imported + own,
    runs: runsOf(wasm.subarray(span.body, span.end)),
  }));
  const short = SHORT_INDICES - imported;
  const ordered = chain([functions.slice(0, short), functions.slice(short)]);
  const moved = new Map(ordered.map(({ index }, own) => [index, imported + own]));
  const renumber = (index) => moved.get(index) ?? index;

  const bodyOf = ({ span }) => {
    const code = file.code(span);
    const pieces = [wasm.subarray(span.body, code.at)];
    while (code.more) {
      const op = code.next();
      pieces.push(instruction(op, op === Op.Call ? code.operands.map(renumber) : code.operands));
    }
    return sized(pieces);
  };
  const exportOf = ({ name, kind, index }) => [
    text(name),
    kind,
    leb(kind === Kind.Function ? renumber(index) : index),
  ];
  const segmentOf = (cursor) => [cursor.take(4), vector(cursor.list(() => leb(renumber(cursor.leb()))))];
  const entries = {
    [SectionId.Function]: ordered.map(({ index }) => leb(file.functionTypes[index])),
    [SectionId.Export]: file.exports.map(exportOf),
    [SectionId.Element]: file.list(SectionId.Element, segmentOf),
    [SectionId.Code]: ordered.map(bodyOf),
  };
  for (const [id, list] of Object.entries(entries)) editor.rewrite(file.section(Number(id)), vector(list));
  return editor.finish().bytes;
}

/** The distinct runs of four bytes, each as a number. */
function runsOf(bytes) {
  const view = new DataView(bytes.buffer, bytes.byteOffset);
  return [...new Set(Array.from({ length: bytes.length - 3 }, (_, at) => view.getInt32(at)))];
}

/** Orders each group in turn. The next function is the one that repeats most of what came just before it. */
function chain(groups) {
  const [ordered, lastSeen] = [[], new Map()];
  let position = 0;
  const nearness = (run) => (lastSeen.has(run) ? Math.log2(position - lastSeen.get(run) + 16) ** -2 : 0);
  const scoreOf = ({ runs }) => runs.reduce((sum, run) => sum + nearness(run), 0) / (runs.length + 8);
  for (const left of groups)
    while (left.length > 0) {
      const scores = left.map(scoreOf);
      const [best] = left.splice(scores.indexOf(Math.max(...scores)), 1);
      ordered.push(best);
      position += best.span.end - best.span.start;
      for (const run of best.runs) lastSeen.set(run, position);
    }
  return ordered;
}
