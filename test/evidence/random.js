/** Choices that follow from a seed alone, so that any case can be run again by its number. */
export function randomFrom(seed) {
  let state = scramble(seed);
  const below = (bound) => {
    state = (state + 0x9e3779b9) | 0;
    return scramble(state) % bound;
  };
  const pick = (items) => items[below(items.length)];
  return {
    below,
    pick,
    oneIn: (odds) => below(odds) === 0,
    shuffle: (items) =>
      items
        .map((item) => [below(2 ** 30), item])
        .sort(([a], [b]) => a - b)
        .map(([, item]) => item),
  };
}

function scramble(value) {
  const a = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  const b = Math.imul(a ^ (a >>> 13), 0xc2b2ae35);
  return (b ^ (b >>> 16)) >>> 0;
}

/** The numbers of the cases to run: the suite's few, unless `CASES` and `SEED` ask for others. */
export function caseRange(usual) {
  return { first: Number(process.env.SEED ?? 0), count: Number(process.env.CASES ?? usual) };
}
