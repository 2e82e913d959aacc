// The filters on offer, in the order in which they run.

import type { Stage } from "./protocol.js";
import type { Control } from "./views/filters.js";

export interface Filter extends Control {
  stage: Stage;
  /** Its builds or its palettes. `apply` says what choosing one changes. */
  choice?: Control["choice"] & { apply(option: string): Partial<Stage> };
  isVisitors?: boolean;
}

export function stockFilters(): Filter[] {
  return [
    {
      summary: "Brings in libc.so for malloc and expf.",
      loaded: true,
      stage: { location: "libglow.so", amount: 0.4 },
    },
    {
      summary: "Hot-swap one build for another.",
      loaded: true,
      stage: { location: "filters/libmosaic.so", amount: 0.3 },
      choice: {
        label: "Build",
        options: ["dots", "tiles", "lines"],
        chosen: "dots",
        apply: (build) => ({ file: { version: build, source: `lib${build}.so` } }),
      },
    },
    {
      summary: "Raise it to load its deferred palette.",
      loaded: true,
      stage: { location: "libtint.so", amount: 0 },
      choice: {
        label: "Palette",
        options: ["ember", "glacier", "moss"],
        chosen: "ember",
        apply: (palette) => ({ exchange: { refname: "libember.so", depname: `lib${palette}.so` } }),
      },
    },
    {
      summary: "C++. Brings in libc++.so.",
      loaded: false,
      stage: { location: "libposter.so", amount: 0.7 },
    },
    {
      summary: "Works in thread-local storage.",
      loaded: true,
      stage: { location: "libdither.so", amount: 0.1 },
    },
  ];
}

export function visitorsFilter(file: File, version: number): Filter {
  const location = `yours/${encodeURIComponent(file.name)}`;
  return {
    summary: "Yours. Drop it again to hot-swap it.",
    loaded: true,
    stage: { location, amount: 0.5, file: { version: String(version), source: file } },
    isVisitors: true,
  };
}

export function stageOf({ stage, choice }: Filter): Stage {
  return { ...stage, ...choice?.apply(choice.chosen) };
}
