// The effects on offer, in the order in which they run. The build plugin compiles each import.

import crush from "../../effects/drives/crush.c";
import fold from "../../effects/drives/fold.c";
import soft from "../../effects/drives/soft.c";
import echo from "../../effects/echo.c";
import crash from "../../effects/faults/crash.c";
import unbound from "../../effects/faults/unbound.c";
import hall from "../../effects/hall.c";
import chorus from "../../effects/motions/chorus.c";
import ring from "../../effects/motions/ring.c";
import wah from "../../effects/motions/wah.c";
import synth from "../../effects/synth.c";
import type { Control } from "../views/filters.js";
import type { Wanted } from "./protocol.js";

export interface Effect extends Control {
  /** The object, for each option of its choice or else under any one name. */
  objects: Record<string, URL | string>;
  bytes?: ArrayBuffer;
}

function effectOf(name: string, summary: string, amount: number, objects: Effect["objects"]): Effect {
  const options = Object.keys(objects);
  const choice = options.length > 1 ? { label: "Object", options, chosen: options[0] as string } : undefined;
  return { summary, loaded: true, stage: { location: name, amount }, choice, objects };
}

export function stockEffects(): Effect[] {
  return [
    effectOf("Synth", "Makes the sound. Set its tempo.", 0.35, { synth }),
    effectOf("Drive", "Swap it while it plays.", 0.5, { soft, fold, crush }),
    effectOf("Motion", "Only chorus needs libdelay.so.", 0.6, { chorus, wah, ring }),
    effectOf("Echo", "Keeps its past in libdelay.so.", 0.4, { echo }),
    { ...effectOf("Hall", "Four echoes that blur.", 0.6, { hall }), loaded: false },
  ];
}

/** These are sure to fail, so they have no row. */
export const FAULTS: Record<string, URL> = { "libunbound.so": unbound, "libcrash.so": crash };

/** Each drop gets another location, so that the old build can fade out while the new one plays. */
export async function visitorsEffect(file: File, drop: number): Promise<Effect> {
  const name = encodeURIComponent(file.name);
  const effect = effectOf(`yours/${name}`, "Yours. Drop it again to swap it.", 0.5, {
    file: `yours/${drop}/${name}`,
  });
  return { ...effect, bytes: await file.arrayBuffer() };
}

export function wantedOf({ loaded, stage, choice, objects, bytes }: Effect): Wanted {
  const object = choice ? objects[choice.chosen] : Object.values(objects)[0];
  const amount = Math.round(stage.amount * 100);
  return { name: stage.location, location: loaded ? String(object) : null, bytes, amount };
}
