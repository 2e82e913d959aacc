// Keeps what the visitor wants, has the worker make it so, and shows the outcome.

import { type Filter, stageOf, stockFilters, visitorsFilter } from "./catalogue.js";
import { drawLandscape, readPicture } from "./picture.js";
import type { Problem, Stage } from "./protocol.js";
import { Supervisor } from "./supervisor.js";
import { byId } from "./views/dom.js";
import { onFiles } from "./views/files.js";
import { FilterList } from "./views/filters.js";
import { Inspection } from "./views/inspection.js";
import { Problems } from "./views/problems.js";
import { Trace } from "./views/trace.js";
import { Viewer } from "./views/viewer.js";

const base = new URL(".", document.baseURI).href;
const filters = stockFilters();
let picture = drawLandscape();
/** A filter that is sure to fail, and so is tried only once. */
let fault: Stage | null = null;
let drops = 0;
let isStale = false;

const main = byId("main", HTMLElement);
const viewer = new Viewer();
const list = new FilterList(update);
const inspection = new Inspection(base);
const trace = new Trace(base);
const problems = new Problems(base);
const supervisor = new Supervisor({ log: (line) => trace.add(line), problem: recover, edited: update });

/** Changes that come while the worker is busy are gathered into one further job. */
async function update(): Promise<void> {
  isStale = true;
  if (main.dataset.state === "busy") return;
  main.dataset.state = "busy";
  while (isStale) {
    const stages = filters.filter(({ loaded }) => loaded).map(stageOf);
    if (fault) stages.push(fault);
    [fault, isStale] = [null, false];
    const outcome = await supervisor.run({ base, stages, picture });
    if (outcome) {
      viewer.showFiltered(outcome.picture);
      inspection.show(outcome.snapshot);
    }
    list.show(filters, outcome?.idle);
  }
  main.dataset.state = "ready";
}

/** A new process starts only without a suspect, so a failure that is nobody's cannot repeat for ever. */
function recover(problem: Problem): void {
  const isSuspect = (filter: Filter) =>
    problem.location === null ? filter.isVisitors : filter.stage.location === problem.location;
  const suspects = filters.filter((filter) => filter.loaded && isSuspect(filter));
  for (const filter of suspects) filter.loaded = false;
  const restarts = problem.fatal && (problem.location !== null || suspects.length > 0);
  isStale ||= restarts;
  if (restarts) problems.add(problem, "A new process has taken over, without it.");
  else if (problem.fatal) problems.add(problem, "The next change will start a new process.");
  else problems.add(problem, "The process lives on without it.");
}

function addObject(file: File): void {
  const filter = visitorsFilter(file, ++drops);
  const former = filters.find(({ stage }) => stage.location === filter.stage.location);
  if (!former) filters.push(filter);
  else [former.loaded, former.stage.file] = [true, filter.stage.file];
}

async function usePicture(file: File): Promise<void> {
  try {
    picture = await readPicture(file);
    viewer.showOriginal(picture);
  } catch {
    const message = "this browser cannot decode it as a picture";
    const location = encodeURIComponent(file.name);
    problems.add({ location, kind: "Picture", message, fatal: false }, "The last picture stays.");
  }
}

onFiles(async (files) => {
  problems.clear();
  for (const file of files) {
    if (file.type.startsWith("image/")) await usePicture(file);
    else addObject(file);
  }
  await update();
});

for (const button of byId("faults", HTMLElement).querySelectorAll("button")) {
  button.addEventListener("click", () => {
    problems.clear();
    fault = { location: button.value, amount: 1 };
    void update();
  });
}

viewer.showOriginal(picture);
list.show(filters);
void update();
