import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { numberToHex, toFunctionSelector } from "viem";
import { expect } from "vitest";
import type { Bounty } from "../../src/chain/chain.js";
import { fileBountyAbi } from "../../src/chain/generated/contracts.js";
import type { Hex } from "../../src/crypto/hex.js";
import { decodeContact } from "../../src/net/contact.js";
import { marketTest } from "../support/fixture.js";
import { type Market, MiB, sha256Of, type User } from "../support/market.js";
import type { ScriptedSeller } from "../support/scripted-seller.js";
import { EVENTUALLY, eth, scriptedSellers } from "../support/swarm.js";

const test = marketTest();
const FOR_A_CENT = ["--bounty", "--max-price", "0.01"];
const FUNCTIONS = new Map(
  fileBountyAbi.flatMap((item) => (item.type === "function" ? [[toFunctionSelector(item), item.name] as const] : [])),
);

async function standing({ chain }: Market): Promise<Bounty[]> {
  const bounties: Bounty[] = [];
  for await (const bounty of chain.bounties()) bounties.push(bounty);
  return bounties;
}

/** The contract's functions that `user` has called, in order. */
async function callsOf(market: Market, user: User): Promise<(string | undefined)[]> {
  const nameOf = async ({ transactionHash: hash }: { transactionHash: Hex }) =>
    FUNCTIONS.get((await market.net.client.getTransaction({ hash })).input.slice(0, 10) as Hex);
  return Promise.all((await market.receipts(user.address)).map(nameOf));
}

/** Tells the poster that `seller` has the file, as a daemon would. */
async function call(seller: ScriptedSeller, { hash, contact }: Bounty): Promise<void> {
  const channel = await seller.network.open(decodeContact(contact) as NonNullable<ReturnType<typeof decodeContact>>);
  await channel.send({ type: "offer", hash });
  await channel.close();
}

test("no bounty is posted for a file that is on sale within the price", async ({ market }) => {
  const [file, buyer] = [await market.file(MiB), market.user()];
  await scriptedSellers(market, file, "0.01");
  expect((await buyer.run(["buy", file.hash, ...FOR_A_CENT])).all("bounty")).toEqual([]);
  expect(await callsOf(market, buyer)).toEqual(["open", "settle"]);
  expect(await buyer.gain()).toBe(-eth("0.01"));
});

test("an unlisted seller that starts later fills a bounty for 20 bytes, though a named seller is too dear", async ({
  market,
}) => {
  const [file, buyer, seller] = [await market.file(20, "password"), market.user(), market.user()];
  const [dear] = await scriptedSellers(market, file, "0.011");
  const buy = buyer.start(["buy", file.hash, ...FOR_A_CENT, "--peer", dear.multiaddr]);
  const { escrow } = await buy.event("bounty", ({ hash }) => hash === file.hash);
  expect(await standing(market)).toMatchObject([{ hash: `0x${file.hash}`, maxPrice: eth("0.01") }]);
  expect(await buyer.gain()).toBe(-BigInt(escrow));

  await seller.serve(file, "0.008", "--unlisted");
  await buy.ends();
  expect(readFileSync(join(buyer.folder, "password"))).toEqual(readFileSync(file.path));
  expect(await callsOf(market, buyer)).toEqual(["postBounty", "openFromBounty", "settle"]);
  expect([await buyer.gain(), await seller.gain()]).toEqual([-eth("0.008"), eth("0.008")]);
  expect([await standing(market), dear.sales]).toEqual([[], []]);
});

test("a daemon waits for bounties: racing sellers open one deal, and one taken back buys nothing", async ({
  market,
}) => {
  const [file, other, buyer] = [await market.file(3 * MiB), await market.file(MiB), market.user()];
  const daemon = buyer.start(["daemon"]);
  await daemon.until(() => daemon.stderr.includes("Nothing is on sale"), "the daemon's start");
  for (const { hash } of [file, other]) {
    const posted = await buyer.run(["buy", hash, ...FOR_A_CENT, "--no-wait", "-o", hash], 3);
    expect(posted.all("bounty")).toMatchObject([{ hash }]);
    expect(posted.stderr).toContain("The daemon carries on");
  }
  const [, unwanted] = (await standing(market)) as [Bounty, Bounty];
  await buyer.run(["cancel", other.hash]);
  const [late] = await scriptedSellers(market, other, "0.01");
  await call(late, unwanted);

  const racers = [market.user(), market.user()];
  await Promise.all(racers.map((seller) => seller.serve(file, "0.01")));
  const { sellers } = await daemon.event("opened");
  await daemon.event("closed");
  expect(await sha256Of(join(buyer.folder, file.hash))).toBe(file.hash);
  for (const seller of racers) {
    expect(await seller.gain()).toBe(sellers.includes(seller.address) ? eth("0.01") : 0n);
    expect(await callsOf(market, seller)).toEqual(["join"]);
  }
  expect(await callsOf(market, buyer)).toEqual([
    "postBounty",
    "postBounty",
    "cancelBounty",
    "openFromBounty",
    "settle",
  ]);
  expect([late.sales, readdirSync(buyer.folder)]).toEqual([[], [file.hash]]);
  expect((await daemon.stop()).status).toBe(0);
});

test("a bounty that is interrupted is resumed without a second, and a running seller fills it", async ({ market }) => {
  const [file, buyer, seller] = [await market.file(MiB), market.user(), market.user()];
  const folder = join(market.folder, "shop");
  mkdirSync(folder);
  writeFileSync(join(folder, "other"), "something else");
  await seller.serve({ path: folder }, "0.01", "--unlisted");

  const first = buyer.start(["buy", file.hash, ...FOR_A_CENT]);
  const posted = await first.event("bounty");
  expect((await first.stop("SIGINT")).status).toBe(3);
  expect(first.stderr).toContain("is in the bounty");
  const second = buyer.start(["buy", file.hash, ...FOR_A_CENT]);
  expect(await second.event("bounty")).toEqual(posted);

  await seller.run(["serve", file.path, "--price", "0.01"]);
  await second.ends();
  expect(await sha256Of(join(buyer.folder, "data.bin"))).toBe(file.hash);
  expect(await callsOf(market, buyer)).toEqual(["postBounty", "openFromBounty", "settle"]);
  expect([await buyer.gain(), await seller.gain()]).toEqual([-eth("0.01"), eth("0.01")]);
});

test("an expired bounty is refunded by the watcher, and leaves no consent behind", async ({ market }) => {
  const [file, buyer] = [await market.file(MiB), market.user()];
  const waiting = buyer.start(["buy", file.hash, ...FOR_A_CENT, "--expires", "1h"]);
  await waiting.event("bounty");
  await market.net.advanceTime(3601);
  await waiting.ends(1);
  expect(waiting.all("error")).toMatchObject([{ message: expect.stringContaining("expired") }]);
  expect(await buyer.gain()).toBe(0n);

  await buyer.run(["buy", file.hash, ...FOR_A_CENT, "--expires", "1h", "--no-wait"], 3);
  await market.net.advanceTime(3601);
  await scriptedSellers(market, file, "0.01");
  await buyer.raw(["watch", "--once"]).ends();
  await expect.poll(() => standing(market), EVENTUALLY).toEqual([]);
  const unasked = await buyer.raw(["buy", file.hash, "--json"]).ends(1);
  expect(unasked.all("error")).toMatchObject([{ code: "not-confirmed" }]);
  expect(await callsOf(market, buyer)).toEqual(["postBounty", "cancelBounty", "postBounty", "cancelBounty"]);
  expect(await buyer.gain()).toBe(0n);
});

test("bounties lists every page but no expired bounty, and --match names the files that are wanted", async ({
  market,
}) => {
  const [file, user, poster] = [await market.file(1000), market.user(), await market.net.newAccount()];
  writeFileSync(join(dirname(file.path), "unwanted"), "nobody asks for this");
  const { client, deployment } = market.net;
  const hashes = [...Array.from({ length: 52 }, (_, i) => numberToHex(i, { size: 32 }).slice(2)), file.hash];
  const now = await market.net.now();
  for (const [nonce, hash] of hashes.entries()) {
    await client.writeContract({
      ...{ account: poster, address: deployment.contract, abi: fileBountyAbi, nonce, value: 200n, gas: 500_000n },
      ...{ maxFeePerGas: 10n ** 10n, maxPriorityFeePerGas: 0n },
      functionName: "postBounty",
      args: [`0x${hash}`, 100n, now + (nonce === 1 ? 1000 : 9000), "0x", 200n],
    });
  }
  await expect.poll(() => standing(market), EVENTUALLY).toHaveLength(hashes.length);
  await market.net.advanceTime(2000);

  expect((await user.run(["bounties"])).all("bounty").map(({ hash }) => hash)).toEqual(hashes.toSpliced(1, 1));
  expect((await user.run(["bounties", "--match", dirname(file.path)])).all("bounty")).toMatchObject([
    { hash: file.hash, path: file.path, maxPrice: "100", poster: poster.address },
  ]);
});
