import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { INTERFACES } from "../../scripts/snapshots/interfaces.js";

const read = (path: string) => readFileSync(new URL(`../../${path}`, import.meta.url), "utf8");

test.each(Object.entries(INTERFACES))("%s is as the code has it", async (path, describe) => {
  expect(await describe(), "Others rely on this. If the change is meant: npm run snapshots -- interfaces").toBe(
    read(path),
  );
});

test("the bundle exports the values that the snapshot names, and no others", async () => {
  const named = [...read("snapshots/exports.txt").matchAll(/^(?:function|class) (\w+)/gm)].map((match) => match[1]);
  const bundle = await import(new URL("../../dist/index.js", import.meta.url).href);
  expect(Object.keys(bundle).sort()).toEqual([...new Set(named)].sort());
});
