import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished, test } from "vitest";
import { randomFrom } from "../evidence/random.js";
import { workspace } from "../support/toolchain.js";

const TENANTS = 1000;
const CLIENTS = 16;
const FAULTS = { hang: "LIMIT\n", trap: "RuntimeError\n", flood: "LIMIT\n" };

test("the example server answers a thousand tenants rightly while some hang, trap and flood", async () => {
  const ws = workspace();
  const script = fileURLToPath(new URL("../../examples/server/server.js", import.meta.url));
  const server = spawn(process.execPath, [script, ws.dir], { stdio: ["ignore", "pipe", "inherit"] });
  onTestFinished(() => void server.kill());
  const origin = String((await once(server.stdout, "data"))[0]).trim();
  const ask = async (path) => (await fetch(origin + path)).text();
  const { oneIn, pick } = randomFrom(1);

  /** Asks each tenant once, and gives the server's memory afterwards. */
  async function round(number) {
    let next = 0;
    async function client() {
      for (let tenant = next++; tenant < TENANTS; tenant = next++) {
        const fault = oneIn(25) ? pick(Object.keys(FAULTS)) : null;
        const [bad, good] = await Promise.all([
          fault && ask(`/${tenant}/${fault}`),
          ask(`/${tenant}/t${tenant}`),
        ]);
        if (fault) expect(bad).toBe(FAULTS[fault]);
        expect(good).toBe(`request ${number}: t${tenant}\n`);
      }
    }
    await Promise.all(Array.from({ length: CLIENTS }, client));
    return Number(await ask("/memory"));
  }

  const sizes = [];
  for (let number = 1; number <= 6; number++) sizes.push(await round(number));
  // The collector makes the size go up and down, so the least of the later ones is compared.
  expect(Math.min(...sizes.slice(3))).toBeLessThan(1.2 * Math.max(...sizes.slice(0, 2)));
  expect(readFileSync(ws.path("7/log"), "utf8").match(/asked for \w+/g)).toEqual(
    Array(6).fill("asked for t7"),
  );
  expect(readFileSync(ws.path("999/data/count"), "utf8")).toBe("6");
});
