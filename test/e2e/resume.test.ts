import { closeSync, openSync, readdirSync, renameSync, rmSync, symlinkSync, writeSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { DAY } from "../support/disputes.js";
import { marketTest } from "../support/fixture.js";
import { KiB, type Market, MiB, sha256Of, type User } from "../support/market.js";
import type { ScriptedSeller } from "../support/scripted-seller.js";
import { EVENTUALLY, eth, scriptedSellers } from "../support/swarm.js";

const test = marketTest();
const CHUNK = 256 * KiB;

function partialOf({ folder }: User): string {
  const names = readdirSync(folder);
  expect(names).toEqual([expect.stringMatching(/\.fbpart$/)]);
  return join(folder, names[0] as string);
}

function scribble(path: string, chunk: number): void {
  const descriptor = openSync(path, "r+");
  writeSync(descriptor, "scribble", chunk * CHUNK + 1000);
  closeSync(descriptor);
}

/** Leaves a deal open in which two sellers have each had half of their four chunks acknowledged. */
async function halfBought(market: Market) {
  const [file, buyer] = [await market.file(2 * MiB), market.user()];
  const sellers = await scriptedSellers(market, file, "0.02", "0.04");
  for (const { script } of sellers) script.chunk = (chunk) => (chunk.index % 4 >= 2 ? chunk : "withhold");
  const buy = buyer.start(["buy", file.hash, "--sellers", "2"]);
  const frontiers = () => sellers.map(({ sale }) => sale?.acks.at(-1)?.frontier);
  await expect.poll(frontiers, EVENTUALLY).toEqual([2, 6]);
  expect((await buy.stop("SIGINT")).status).toBe(3);
  for (const seller of sellers) [seller.script, seller.sale.sent] = [{}, []];

  const finish = async () => {
    expect((await buyer.run(["buy", file.hash])).all("opened")).toEqual([]);
    expect(await sha256Of(join(buyer.folder, "data.bin"))).toBe(file.hash);
    expect(readdirSync(buyer.folder)).toEqual(["data.bin"]);
    expect(await buyer.gain()).toBe(-eth("0.03"));
    return sellers.map(({ sale }: ScriptedSeller) => sale.sent);
  };
  return { buyer, finish };
}

/** Leaves a deal whose lower lot is settled, and whose upper lot has had no chunk. */
async function oneLotSettled(market: Market) {
  const [file, buyer] = [await market.file(2 * MiB), market.user()];
  const [quick, slow] = await scriptedSellers(market, file, "0.08", "0.16");
  slow.script.chunk = () => "hang up";
  const buy = buyer.start(["buy", file.hash, "--sellers", "2", "--max-price", "0.12"]);
  await buy.event("closed");
  await buy.stop("SIGINT");
  return { file, buyer, quick, slow, deal: (await buy.event("opened")).deal };
}

test("each lot resumes on its own: from its last ack, or from damage above it", async ({ market }) => {
  const { buyer, finish } = await halfBought(market);
  const { events } = await buyer.run(["deals"]);
  expect(events.map(({ next }) => next)).toEqual(Array(2).fill(expect.stringContaining("nothing is fetching it")));
  scribble(partialOf(buyer), 6);
  expect(await finish()).toEqual([
    [1, 0],
    [6, 5, 4],
  ]);
});

test("a partial file that was deleted is fetched again at no further cost", async ({ market }) => {
  const { buyer, finish } = await halfBought(market);
  rmSync(partialOf(buyer));
  expect(await finish()).toEqual([
    [3, 2, 1, 0],
    [7, 6, 5, 4],
  ]);
});

test("damage to a lot that is settled is bought again, and no more than that", async ({ market }) => {
  const { file, buyer, quick, slow } = await oneLotSettled(market);
  scribble(partialOf(buyer), 2);
  slow.script = {};

  const again = await buyer.run(["buy", file.hash, "--max-price", "0.13", "--peer", quick.multiaddr]);
  expect(again.stderr).toContain("that makes 0.13 ETH");
  expect(quick.sale.range).toEqual({ first: 2, end: 3 });
  expect(await sha256Of(join(buyer.folder, "data.bin"))).toBe(file.hash);
  expect(await buyer.gain()).toBe(-eth("0.13"));
});

test("a free download resumes, mends damage, and goes on with another seller after bad data", async ({ market }) => {
  const [file, buyer] = [await market.file(2 * MiB), market.user()];
  const [first] = await scriptedSellers(market, file, "0");
  first.script.freeChunk = (chunk) => (chunk.index >= 4 ? chunk : { ...chunk, parts: [Buffer.alloc(CHUNK)] });
  const failed = await buyer.run(["buy", file.hash], 1);
  expect(failed.all("error")).toMatchObject([{ code: "no-seller", message: expect.stringContaining("bad data") }]);
  scribble(partialOf(buyer), 6);

  const [second] = await scriptedSellers(market, file, "0");
  first.script.freeChunk = (chunk) => ({ ...chunk, parts: [Buffer.alloc(CHUNK)] });
  await buyer.run(["buy", file.hash, "--peer", first.multiaddr]);
  expect(second.given.toSorted()).toEqual([0, 1, 2, 3, 6]);
  expect(readdirSync(buyer.folder)).toEqual(["data.bin"]);
  expect(await sha256Of(join(buyer.folder, "data.bin"))).toBe(file.hash);
  expect(await market.receipts(buyer.address)).toEqual([]);
});

test("paid data survives a run that cannot open the partial file", async ({ market }) => {
  const { file, buyer, quick, deal } = await oneLotSettled(market);
  await buyer.run(["dispute", "report", deal]);
  await market.net.advanceTime(DAY + 1);
  await buyer.run(["dispute", "close", deal]);

  const [partial, aside] = [partialOf(buyer), join(market.folder, "aside")];
  renameSync(partial, aside);
  symlinkSync(aside, partial);
  expect((await buyer.run(["buy", file.hash], 1)).all("error")).toMatchObject([{ code: "output-unwritable" }]);
  renameSync(aside, partial);
  await buyer.run(["buy", file.hash]);
  expect(quick.sale.range).toEqual({ first: 4, end: 8 });
});

test("a list pays once for a file with two names, and answers only for its own files", async ({ market }) => {
  const [file, buyer] = [await market.file(MiB), market.user()];
  const other = await market.file(MiB);
  await scriptedSellers(market, file, "0.01");
  (await scriptedSellers(market, other, "0.01"))[0].script.chunk = () => "withhold";
  await buyer.start(["buy", other.hash]).event("opened");
  const buy = await buyer.run(["buy", "--from", "-"], 0, { input: `${file.hash}  a\n${file.hash}  b/c\n` });
  expect(buy.all("summary")).toMatchObject([{ bought: 1, skipped: 1, paid: String(eth("0.01")) }]);
  for (const name of ["a", "b/c"]) expect(await sha256Of(join(buyer.folder, name))).toBe(file.hash);
});
