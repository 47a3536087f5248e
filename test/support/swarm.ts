/** Sellers and checks that the tests of a swarm share. */
import { parseEther } from "viem";
import type { Hex } from "../../src/crypto/hex.js";
import type { Deal } from "../../src/protocol/deal.js";
import type { Command } from "./command.js";
import type { Market, TestFile } from "./market.js";
import { Content, type Script, ScriptedSeller } from "./scripted-seller.js";

export const eth = parseEther;

/** For `expect.poll`. */
export const EVENTUALLY = { timeout: 60_000, interval: 50 };

/** One after the other, one for each price. */
export async function scriptedSellers<const Prices extends string[]>(
  market: Market,
  source: TestFile | Content,
  ...prices: Prices
): Promise<{ [I in keyof Prices]: ScriptedSeller }> {
  const content = source instanceof Content ? source : new Content(source);
  const sellers: ScriptedSeller[] = [];
  for (const price of prices) sellers.push(await ScriptedSeller.start(market, { content, price: eth(price) }));
  return sellers as { [I in keyof Prices]: ScriptedSeller };
}

/** Sends the first `count` chunks of each lot, and then hangs up once they are acknowledged, again and again. */
export function hangsUpAfter(count: number): Script {
  return { chunk: (chunk, { range }) => (chunk.index >= range.end - count ? chunk : "hang up") };
}

/** The terms of the deal that `buy` opened as its `nth`, from the chain. */
export async function dealOf(market: Market, buy: Command, nth = 0): Promise<Deal & { id: Hex }> {
  const { deal: id } = await buy.until(() => buy.all("opened")[nth], `opening ${nth}`);
  const opening = await market.chain.openingOf(id);
  if (!opening) throw new Error(`Deal ${id} is not on chain`);
  return { ...opening.deal, id };
}

/** Each closing that `command` has reported, as "deal/lot outcome" with the deals numbered in the order of opening. */
export function closings(command: Command): string[] {
  const deals = command.all("opened").map(({ deal }) => deal);
  return command
    .all("closed")
    .map(({ deal, lot, outcome }) => `${deals.indexOf(deal)}/${lot} ${outcome}`)
    .sort();
}
