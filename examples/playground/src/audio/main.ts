// Keeps what the visitor wants, has the AudioWorklet make it so, and shows the outcome.

import { connectWorklet } from "wasm-rtld/audio";
import type { LoadedObject, Problem } from "../protocol.js";
import { byId } from "../views/dom.js";
import { onFiles } from "../views/files.js";
import { FilterList } from "../views/filters.js";
import { paintAlike } from "../views/format.js";
import { Graph } from "../views/graph.js";
import { Problems } from "../views/problems.js";
import { Trace } from "../views/trace.js";
import { FAULTS, stockEffects, visitorsEffect, wantedOf } from "./catalogue.js";
import processor from "./processor.ts?worker&url";
import { type Order, PROCESSOR, type Report, type Wanted } from "./protocol.js";
import { Scope } from "./scope.js";

const VOLUME = 0.4;

const effects = stockEffects();
/** An effect that is sure to fail, until it has. */
let fault: Wanted | null = null;
let drops = 0;
let isStale = false;

const main = byId("main", HTMLElement);
const play = byId("play", HTMLButtonElement);
const list = new FilterList(update);
const graph: Graph = new Graph((path) => graph.select(path));
const base = new URL(".", document.baseURI).href;
const trace = new Trace(base);
const problems = new Problems(base);
const context = new AudioContext();
const scope = new Scope(context);
let rack: AudioWorkletNode | undefined;

async function start(): Promise<AudioWorkletNode> {
  // Some browsers let a new context run at once.
  await context.suspend();
  await connectWorklet(context);
  await context.audioWorklet.addModule(processor);
  const options = { numberOfInputs: 0, numberOfOutputs: 2, outputChannelCount: [1, 1] };
  const node = new AudioWorkletNode(context, PROCESSOR, options);
  node.port.onmessage = ({ data }) => receive(data);
  node.connect(scope.dry, 1);
  // The shaper clips whatever a visitor's effect makes too loud.
  const limiter = new WaveShaperNode(context, { curve: [-VOLUME, VOLUME] });
  node.connect(scope.wet, 0).connect(limiter).connect(context.destination);
  return node;
}

/** Changes that come while the worklet is busy are gathered into one further order. */
function update(): void {
  isStale = main.dataset.state === "busy" || !rack;
  list.show(effects);
  if (isStale) return;
  main.dataset.state = "busy";
  const places = [...effects.map(wantedOf), ...(fault ? [fault] : [])];
  rack?.port.postMessage({ places, isPlaying: context.state === "running" } satisfies Order);
}

function receive(report: Report): void {
  if (report.type === "log") trace.add(report.line);
  else if (report.type === "objects") showObjects(report.objects);
  else if (report.type === "problem") recover(report.problem);
  else {
    main.dataset.state = "ready";
    play.disabled = false;
    if (isStale) update();
  }
}

function showObjects(objects: LoadedObject[]): void {
  graph.show(objects);
  graph.select("");
}

function recover(problem: Problem): void {
  for (const effect of effects) if (effect.stage.location === problem.location) effect.loaded = false;
  if (fault?.name === problem.location) fault = null;
  list.show(effects);
  problems.add(problem, problem.fatal ? "Reload the page to start again." : "The others play on without it.");
}

play.addEventListener(
  "click",
  () => void (context.state === "running" ? context.suspend() : context.resume()),
);
context.addEventListener("statechange", () => {
  play.textContent = context.state === "running" ? "Pause" : "Play";
  update();
});

onFiles(async (files) => {
  problems.clear();
  for (const file of files) {
    const effect = await visitorsEffect(file, ++drops);
    const former = effects.find(({ stage }) => stage.location === effect.stage.location);
    if (former) Object.assign(former, { ...effect, stage: former.stage });
    else effects.push(effect);
  }
  update();
});

for (const button of byId("faults", HTMLElement).querySelectorAll("button")) {
  button.addEventListener("click", () => {
    problems.clear();
    fault = { name: button.value, location: String(FAULTS[button.value]), amount: 0 };
    // An effect can trap only once it is called.
    void context.resume();
    update();
  });
}

list.show(effects);
for (const { stage, objects } of effects)
  for (const object of Object.values(objects))
    paintAlike(String(object).replace(/[?#].*/, ""), stage.location);
start().then(
  (node) => {
    rack = node;
    update();
  },
  ({ name, message }) => recover({ location: null, kind: name, message, fatal: true }),
);
