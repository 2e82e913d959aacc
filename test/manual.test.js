// The manual's links and lists. test/package.test.js runs its examples.
import { existsSync, readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { OTHER_PAGES, PAGES, readPage } from "./support/manual.js";
import { ROOT } from "./support/package.js";

const proseOf = (page) => readPage(page).replace(/^```.*?^```/gms, "");

/** As GitHub makes them. */
const anchorsOf = (page) =>
  [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );

function resolves(link, page) {
  const [file, anchor] = link.split("#");
  const target = file ? join(dirname(page), file) : page;
  return existsSync(join(ROOT, target)) && (!anchor || anchorsOf(target).includes(anchor));
}

test.each([...PAGES, ...OTHER_PAGES])("%s has no broken link or anchor", (page) => {
  const links = [...proseOf(page).matchAll(/\]\((?!https:)([^)]+)\)/g)].map(([, link]) => link);
  expect(links.filter((link) => !resolves(link, page))).toEqual([]);
});

test("the README's table lists every page", () => {
  const listed = [...readPage("README.md").matchAll(/^\| \[.*?\]\((docs\/.*?)\)/gm)].map(([, page]) => page);
  expect(["README.md", ...listed].sort()).toEqual([...PAGES].sort());
});

test("the page on testing names every folder of tests", () => {
  const folders = ["test", "test-outside"].flatMap((parent) =>
    readdirSync(join(ROOT, parent), { withFileTypes: true }).filter((entry) => entry.isDirectory()),
  );
  const page = readPage("docs/testing.md");
  expect(folders.map(({ name }) => name).filter((name) => !page.includes(`| \`${name}/\``))).toEqual([]);
});
