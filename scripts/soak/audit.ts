/** Checks the end of a soak against the chain's own record, and trusts nothing that the processes said. */
import { deepEqual, equal, ok } from "node:assert/strict";
import { readdirSync } from "node:fs";
import { basename, join } from "node:path";
import { parseEventLogs } from "viem";
import { fileBountyAbi } from "../../src/chain/generated/contracts.js";
import type { Deal } from "../../src/protocol/deal.js";
import { sum } from "../../src/protocol/terms.js";
import { type Market, sha256Of, type TestFile, type User } from "../../test/support/market.js";

type Trade = { buyer: User; file: TestFile };

export type Books = { trades: Trade[]; sellers: User[]; price: bigint; maxPrice: bigint };

/** Fails unless every lot that was ever opened has been settled in full. */
async function settledDeals(market: Market): Promise<Deal[]> {
  const logs = (await market.receipts()).flatMap((receipt) => receipt.logs);
  const ids = parseEventLogs({ abi: fileBountyAbi, eventName: "Opened", logs }).map(({ args }) => args.deal);
  const deals: Deal[] = [];
  for (const [i, state] of (await market.chain.deals(ids)).entries()) {
    const id = ids[i] as (typeof ids)[number];
    deepEqual([...new Set(state?.lots.map(({ phase }) => phase))], ["settled"], `The lots of ${id} are not settled`);
    deals.push(((await market.chain.openingOf(id)) as { deal: Deal }).deal);
  }
  return deals;
}

/** Returns the deals. */
export async function audit(market: Market, { trades, sellers, price, maxPrice }: Books): Promise<Deal[]> {
  const deals = await settledDeals(market);
  const lots = deals.flatMap(({ buyer, lots }) => lots.map((lot) => ({ ...lot, buyer })));
  const total = (side: "buyer" | "seller", { address }: User) =>
    sum(lots.filter((lot) => lot[side] === address).map((lot) => lot.price));

  const buyers = [...new Set(trades.map(({ buyer }) => buyer))];
  for (const buyer of buyers) {
    const files = trades.filter((trade) => trade.buyer === buyer).map(({ file }) => file);
    deepEqual(readdirSync(buyer.folder).sort(), files.map(({ path }) => basename(path)).sort());
    for (const { path, hash } of files) equal(await sha256Of(join(buyer.folder, basename(path))), hash);
    const [paid, count] = [total("buyer", buyer), BigInt(files.length)];
    ok(paid >= count * price && paid <= count * maxPrice, `${buyer.address} paid ${paid} wei for ${count} files`);
    equal(await buyer.gain(), -paid);
  }
  for (const seller of sellers) equal(await seller.gain(), total("seller", seller));

  const accounts = await Promise.all([...buyers, ...sellers].map(({ address }) => market.chain.account(address)));
  const held = await market.net.client.getBalance({ address: market.net.deployment.contract });
  equal(held, sum(accounts.map(({ free }) => free)), "The contract holds money that nobody can withdraw");
  return deals;
}
