let tasks: Set<() => void> | undefined;

/** One listener serves all tasks, because Node warns of a leak at the eleventh. */
export function beforeExit(task: () => void): () => void {
  if (!tasks) {
    tasks = new Set();
    process.on("exit", () => {
      for (const each of tasks ?? []) each();
    });
  }
  tasks.add(task);
  return () => void tasks?.delete(task);
}
