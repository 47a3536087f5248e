/** From quotes to a choice: one fingerprint, and the sellers for the part of the file that is missing. */
import { dirname } from "node:path";
import type { Chain } from "../../chain/chain.js";
import type { Hex } from "../../crypto/hex.js";
import { MAX_AMOUNT } from "../../protocol/deal.js";
import { FileBountyError, hasCode } from "../../protocol/errors.js";
import {
  bytesIn,
  DEFAULT_CHUNK_SIZE,
  type Layout,
  MIN_CHUNK_SIZE,
  type Range,
  segmentSize,
  wholeFile,
} from "../../protocol/layout.js";
import type { SellerTerms } from "../../protocol/messages.js";
import { type Candidate, type Plan, planLots } from "../../protocol/plan.js";
import { fingerprintDigest } from "../../protocol/signing.js";
import { commonLimits, type Limits } from "../../protocol/terms.js";
import { formatRoughly } from "../../protocol/text/amounts.js";
import { formatDuration } from "../../protocol/text/units.js";
import { checkSpace } from "../../store/output.js";
import { type GasPrices, gasPricesOf, ownLimits } from "../own-terms.js";
import type { Download } from "./download.js";
import type { Found } from "./search.js";

/** A chunk from a capped seller should take no longer than this, or the line would look dead. */
const CHUNK_SECONDS = 2;

export type Seller = Candidate & Found & { key: Hex };

type Common = { layout: Layout; range: Range; target: string; sellersFound: number };

export type PaidChoice = Common & { plan: Plan<Seller>; gas: GasPrices; overBudget: boolean };

export type Choice = PaidChoice | (Common & { free: Found[] });

export type Need = {
  /** Of the fingerprint in use. Absent before there is one. */
  range: Range | undefined;
  /** Whether what has arrived may be given up for another fingerprint. */
  mayRestart: boolean;
  budget: bigint | undefined;
  otherPrices: bigint;
};

function layoutFor({ record }: Download, group: Found[]): Layout {
  const { fingerprint } = (group[0] as Found).quote;
  const slowest = Math.min(...group.map(({ quote }) => quote.rate || Number.POSITIVE_INFINITY));
  const bearable = Math.max(MIN_CHUNK_SIZE, 2 ** Math.floor(Math.log2(slowest * CHUNK_SECONDS)));
  const chunkSize = record.chunkSize ?? Math.min(DEFAULT_CHUNK_SIZE, bearable);
  return { ...fingerprint, chunkSize: Math.min(chunkSize, segmentSize(fingerprint.size)) };
}

function disagreement(
  chain: Chain,
  own: Limits,
  { minTimeout, maxTimeout, minReserve, maxReserve }: Limits,
): FileBountyError {
  const timeouts = minTimeout > own.maxTimeout || maxTimeout < own.minTimeout;
  const [low, high] = timeouts
    ? [minTimeout, maxTimeout].map(formatDuration)
    : [minReserve, maxReserve].map((amount) => formatRoughly(amount, chain.currency));
  const setting = timeouts ? "timeout" : "reserve";
  return new FileBountyError(
    "no-seller",
    `The seller wants a ${setting} of ${low} to ${high}. Set --${setting} to agree.`,
  );
}

async function planFor(download: Download, group: Found[], common: Common, need: Need): Promise<PaidChoice> {
  const { runtime, record } = download;
  const chain = await runtime.chain();
  const termsOf = ({ quote }: Found) => quote.terms as SellerTerms;
  const [gas, ...accounts] = await Promise.all([
    gasPricesOf(chain),
    ...group.map((found) => chain.account(termsOf(found).seller)),
  ]);
  const limits = ownLimits(chain, gas, record);
  const sellers = group.flatMap((found, i): Seller[] => {
    const [terms, { price, rate }, account] = [termsOf(found), found.quote, accounts[i]];
    return account?.key
      ? [{ ...found, seller: terms.seller, price, rate, limits: terms, collateral: account.free, key: account.key }]
      : [];
  });
  const restarts = common.range !== need.range;
  const pinned = record.wanted.fingerprint !== undefined;
  const request = {
    ...common,
    grid: common.layout,
    limits,
    sellers: record.sellers,
    pinned,
    otherPrices: restarts ? 0n : need.otherPrices,
  };
  // Collateral that is not free now may be about to return from another sale. Its seller knows, and will say.
  const hopeful = sellers.map((seller) => ({ ...seller, collateral: MAX_AMOUNT }));
  for (const budget of [need.budget, undefined]) {
    const plan = planLots(sellers, { ...request, budget }) ?? planLots(hopeful, { ...request, budget, sellers: 1 });
    if (plan) return { ...common, plan, gas, overBudget: budget !== need.budget };
  }
  const other = sellers.find((seller) => !commonLimits(limits, seller.limits));
  throw other
    ? disagreement(chain, limits, other.limits)
    : new FileBountyError("no-seller", "The seller has not joined the contract.");
}

function priceOf(choice: Choice): bigint {
  return "plan" in choice ? choice.plan.price : 0n;
}

/** Sellers of different fingerprints are never mixed: at most one of the fingerprints is true. */
export async function choose(download: Download, found: Found[], need: Need): Promise<Choice> {
  const groups = new Map<Hex, Found[]>();
  for (const each of found) {
    const digest = fingerprintDigest(each.quote.fingerprint);
    groups.set(digest, [...(groups.get(digest) ?? []), each]);
  }
  const current = download.layout && fingerprintDigest(download.layout);
  const continuing = current !== undefined && groups.has(current);
  const choices: Choice[] = [];
  let failure: FileBountyError | undefined;
  for (const [digest, group] of groups) {
    if (digest !== current && (continuing || !need.mayRestart)) continue;
    try {
      const layout = digest === current ? (download.layout as Layout) : layoutFor(download, group);
      const range = digest === current ? (need.range as Range) : wholeFile(layout);
      const target = download.targetFor((group[0] as Found).quote.name);
      checkSpace(dirname(target), digest === current ? layout.size - download.verified : bytesIn(layout, range));
      const common = { layout, range, target, sellersFound: group.length };
      const free = group.filter(({ quote }) => quote.price === 0n);
      choices.push(free.length > 0 ? { ...common, free } : await planFor(download, group, common, need));
    } catch (error) {
      // One seller's absurd size or terms must not hide another's fair offer.
      if (!hasCode(error, "disk-full", "no-seller")) throw error;
      failure ??= error;
    }
  }
  const [best] = choices.sort((a, b) => Number(priceOf(a) - priceOf(b)) || b.sellersFound - a.sellersFound);
  if (best) return best;
  throw failure ?? new FileBountyError("no-seller", "No other seller has the same fingerprint.");
}
