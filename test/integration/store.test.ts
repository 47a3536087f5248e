import { mkdtempSync, readFileSync, readlinkSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, beforeEach, expect, test } from "vitest";
import { openDatabase, tableOf } from "../../src/store/database.js";
import { placeCopy, placeFile } from "../../src/store/output.js";

let folder: string;
beforeEach(() => {
  folder = mkdtempSync(join(tmpdir(), "filebounty-test-"));
});
afterEach(() => rmSync(folder, { recursive: true }));

test("a write that has met another process's lock leaves later writes durable", () => {
  const [mine, other] = [openDatabase(folder, 10), openDatabase(folder, 10)];
  const [offers, bounties] = [tableOf(mine, "offers"), tableOf(mine, "bounties")];
  other.transaction(() => expect(() => offers.put("a", 1)).toThrow("locked"));
  bounties.put("b", 2);
  expect(tableOf(other, "bounties").list()).toEqual([2]);
  mine.transaction(() => bounties.put("c", 3));
  expect([tableOf(other, "offers").list(), tableOf(other, "bounties").list()]).toEqual([[], [2, 3]]);
  for (const database of [mine, other]) database.close();
});

test("neither a download nor a copy replaces a link that leads nowhere", async () => {
  const [source, target] = [join(folder, "source"), join(folder, "target")];
  writeFileSync(source, "data");
  symlinkSync("nowhere", target);
  expect(await placeFile(source, target)).toBe(false);
  await placeCopy(source, target);
  expect([readlinkSync(target), readFileSync(source, "utf8")]).toEqual(["nowhere", "data"]);
});
