// The page's end of the worker, which it replaces whenever the process is lost.

import type { Job, LogLine, Outcome, Problem, Report } from "./protocol.js";

interface Listener {
  log(line: LogLine): void;
  problem(problem: Problem): void;
  edited(): void;
}

export class Supervisor {
  #worker: Worker | null = null;

  constructor(private readonly listener: Listener) {}

  /** One job at a time. Gives null if the process was lost, and the next job starts another. */
  run(job: Job): Promise<Outcome | null> {
    this.#worker ??= this.#start();
    const worker = this.#worker;
    return new Promise((resolve) => {
      let timer: number | undefined;
      const finish = (outcome: Outcome | null) => {
        clearTimeout(timer);
        worker.onmessage = worker.onerror = null;
        resolve(outcome);
      };
      const fail = (problem: Problem) => {
        this.listener.problem(problem);
        if (!problem.fatal) return;
        worker.terminate();
        this.#worker = null;
        finish(null);
      };
      const watch = (location: string | null, seconds: number) => {
        const message = `no answer after ${seconds} seconds`;
        clearTimeout(timer);
        timer = setTimeout(() => fail({ location, kind: "Timeout", message, fatal: true }), seconds * 1000);
      };
      worker.onerror = (event) => {
        event.preventDefault();
        fail({
          location: null,
          kind: "Error",
          message: event.message ?? "the worker did not load",
          fatal: true,
        });
      };
      worker.onmessage = ({ data }: MessageEvent<Report>) => {
        if (data.type === "busy") watch(data.location, data.seconds);
        else if (data.type === "log") this.listener.log(data.line);
        else if (data.type === "problem") fail(data.problem);
        else if (data.type === "done") finish(data.outcome);
      };
      worker.postMessage(job);
    });
  }

  #start(): Worker {
    this.listener.log({ type: "start", message: "a new process" });
    const worker = new Worker(new URL("./worker/main.ts", import.meta.url), { type: "module" });
    // This one may come between jobs.
    worker.addEventListener("message", ({ data }: MessageEvent<Report>) => {
      if (data.type === "edited") this.listener.edited();
    });
    return worker;
  }
}
