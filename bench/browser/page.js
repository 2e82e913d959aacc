// Takes a sample of the work and the side that the page's query names. It then loads the page again, for a sample
// with a warm HTTP cache, and posts both times.
import { WORK } from "./work.js";

const query = new URLSearchParams(location.search);
const files = query.getAll("file");
const post = (result) => fetch("/result", { method: "POST", body: JSON.stringify(result) });
try {
  const load = await WORK[query.get("work")][query.get("side")](files);
  // A browser that has just started is busy with itself.
  await new Promise((resolve) => setTimeout(resolve, query.has("cold") ? 200 : 1500));
  const start = performance.now();
  for (const url of files) await load(url);
  const time = performance.now() - start;
  if (query.has("cold")) await post({ cold: Number(query.get("cold")), warm: time });
  else location.search += `&cold=${time}`;
} catch (error) {
  await post({ error: String(error) });
}
