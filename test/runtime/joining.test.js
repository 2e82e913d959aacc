import { expect, test } from "vitest";
import { cli } from "../support/process.js";
import { workspace } from "../support/toolchain.js";
import { compilers } from "./support.js";

const { cc } = compilers(workspace());

// The barrier keeps all 30 alive at once, so each round ends more workers than are kept for reuse.
test("joining more threads than there are idle workers always ends", () => {
  const source = `
    #include <pthread.h>
    #include <stdio.h>
    static pthread_barrier_t barrier;
    static void *meet(void *value) { pthread_barrier_wait(&barrier); return value; }
    int main(void) {
      long sum = 0;
      pthread_barrier_init(&barrier, 0, 30);
      for (int round = 0; round < 8; round++) {
        pthread_t threads[30];
        void *value;
        for (long i = 0; i < 30; i++) pthread_create(&threads[i], 0, meet, (void *)i);
        for (int i = 0; i < 30; i++) pthread_join(threads[i], &value), sum += (long)value;
      }
      printf("%ld\\n", sum);
    }`;
  const result = cli(["run", cc("join", source, "-pthread")], { timeout: 120_000 });
  expect(result).toMatchObject({ status: 0, stdout: "3480\n" });
});
