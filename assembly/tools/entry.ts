// The exports that tools.wasm adds.

import { Edit } from "../boundary/answers";
import { rewrite, Target } from "../format/rewrite";
import { spawn } from "../load/tasks/task";
import { config } from "../model/config";
import { applyEnvironment } from "../model/environment";
import { baseList } from "../model/link-map";
import { SharedObject } from "../model/object";
import { searchPath } from "../search/places";
import { expandOrigin, isPath, joinPath } from "../support/paths";
import { Description, SurveyReport } from "./answers";
import { describeImage, parseAny } from "./describe";
import { Survey } from "./survey";

/** Describes the file that the host is holding, for `info`. */
export function describeFile(size: u32): Description | null {
  const image = parseAny(size);
  if (!image) return null;
  return describeImage(image);
}

/**
 * The paths at which the file that the host is holding would look for a name, if the file were at `realPath`.
 * `describeFile` must have succeeded on it.
 */
export function candidates(size: u32, realPath: string, written: string): string[] {
  applyEnvironment();
  const object = new SharedObject(0, realPath, realPath, parseAny(size)!, baseList);
  const name = expandOrigin(written, object.origin);
  if (isPath(name)) return [name];
  const places = searchPath(object, object);
  const paths: string[] = [];
  for (let i = 0; i < places.length; i++) paths.push(joinPath(places[i].directory, name));
  return paths;
}

/**
 * The edits that a page with the default options makes to the file that the host is holding. `describeFile` must
 * have succeeded on it.
 */
export function usualEdits(size: u32): Edit[] {
  return rewrite(parseAny(size)!, "", new Target(false, false, config.tableLimit, false, true));
}

let survey: Survey | null = null;

/** Starts the survey of a file, which is what `ldd` reports. A process can make only one. */
export function beginSurvey(file: string, fileIsProgram: bool, program: string | null): void {
  applyEnvironment();
  survey = new Survey(file, fileIsProgram, program);
}

/** The id of the survey's next task, or 0 once it is ready to report. */
export function nextDryLoad(): i32 {
  const load = survey!.nextLoad();
  return load ? spawn(load) : 0;
}

export function surveyReport(): SurveyReport | null {
  return survey!.report();
}
