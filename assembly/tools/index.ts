// tools.wasm: the core, with what the command line needs to look at objects without loading them.
// It is a build of its own so that a page does not pay for it.

export * from "../index";
export { beginSurvey, candidates, describeFile, nextDryLoad, surveyReport, usualEdits } from "./entry";
