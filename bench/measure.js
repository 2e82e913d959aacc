// Takes samples, and turns them into the rows of a table.
import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { quantile } from "./timing.js";

const SAMPLE = fileURLToPath(new URL("sample.js", import.meta.url));
const ROUNDS = Number(process.env.ROUNDS ?? 11);
/** For samples that are themselves medians of many calls. */
export const FEW_ROUNDS = Math.min(ROUNDS, 5);

/**
 * The samples of each case, one from each round. The cases take turns, so that drift treats them alike.
 * A case is a function, or the file, function and arguments for a fresh process. Where a sample is an object of
 * numbers, the result is an object of lists.
 */
export async function measure(cases, rounds = ROUNDS) {
  const samples = Object.fromEntries(Object.keys(cases).map((name) => [name, []]));
  for (let round = 0; round < rounds; round++)
    for (const [name, sample] of Object.entries(cases))
      samples[name].push(Array.isArray(sample) ? inFreshProcess(sample) : await sample());
  const byKey = (values) =>
    typeof values[0] === "number"
      ? values
      : Object.fromEntries(Object.keys(values[0]).map((key) => [key, values.map((value) => value[key])]));
  return Object.fromEntries(Object.entries(samples).map(([name, values]) => [name, byKey(values)]));
}

function inFreshProcess([file, name, ...args]) {
  const command = [
    "--expose-gc",
    "--no-warnings",
    SAMPLE,
    file,
    name,
    ...args.map((arg) => JSON.stringify(arg)),
  ];
  return JSON.parse(execFileSync(process.execPath, command, { encoding: "utf8" }));
}

export const number = (value) =>
  Number(value.toPrecision(3)).toLocaleString("en", { maximumFractionDigits: 4 });

const inUnit = (unit, scale) => (values) => `${number(quantile([values].flat(), 0.5) / scale)} ${unit}`;
export const [ms, ns, kilobytes, megabytes] = [
  inUnit("ms", 1),
  inUnit("ns", 1),
  inUnit("KB", 1e3),
  inUnit("MB", 1e6),
];

/** The median of the rounds' ratios, and its quartiles. */
export function ratio(above, below) {
  const ratios = above.map((value, round) => value / below[round]);
  const [low, middle, high] = [0.25, 0.5, 0.75].map((share) => number(quantile(ratios, share)));
  return `${middle}× (${low} to ${high})`;
}

/** `peer` is Emscripten's loader unless the row names another. */
export function row(work, unit, { ours, peer, floor }) {
  const beside = (other, text) => (other ? [unit(other), text()] : ["", ""]);
  const cells = [
    work,
    unit(ours),
    ...beside(peer, () => ratio(peer, ours)),
    ...beside(floor, () => ratio(ours, floor)),
  ];
  console.log(`| ${cells.join(" | ")} |`);
}

export function heading() {
  console.log("| Work | wasm-rtld | Peer | Peer ÷ ours | Floor | Ours ÷ floor |");
  console.log(`|${" --- |".repeat(6)}`);
}
