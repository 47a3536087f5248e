/** What a deal is, and what the contract says about it. The field names are the contract's. */
import type { Hex } from "../crypto/hex.js";

export type Address = Hex;

export const MAX_LOTS = 32;
export const MAX_TIMEOUT = 30 * 24 * 3600;
/** Prices, deposits and the reserve are `uint96`. */
export const MAX_AMOUNT = 2n ** 96n - 1n;

/** One contract on one chain. Addresses are checksummed everywhere, so `===` compares them. */
export type Deployment = { chainId: number; contract: Address };

/** A deployment's currency. `token` is absent for the chain's own. */
export type Currency = { symbol: string; decimals: number; token?: Address };

export type Lot = { seller: Address; price: bigint; sellerDeposit: bigint; buyerDeposit: bigint };

export type Deal = { buyer: Address; content: Hex; timeout: number; expiry: number; reserve: bigint; lots: Lot[] };

export type Role = "buyer" | "seller";

export type SignedAck = { owed: bigint; state: Hex; signature: Hex };

export type SignedRelease = { lot: number; owed: bigint; signature: Hex };

/** In the order of the contract's `Phase`. The first five are live; the rest are closed. */
export const PHASES = [
  "open",
  "reported",
  "stalled",
  "finished",
  "challenged",
  "settled",
  "called-off",
  "contested",
  "refuted",
  "seller-silent",
  "buyer-silent",
] as const;

export type Phase = (typeof PHASES)[number];

/** A row of the payout table. A lot that was called off is settled, for less than its price. */
export type Outcome = "settled" | "contested" | "refuted" | "seller-silent" | "buyer-silent";

export type LotState = {
  phase: Phase;
  /** Last second of chain time for the next move; 0 for a lot that was never disputed. */
  deadline: number;
  /** What the frontier ack owes, in a lot that is challenged, contested or refuted. */
  owed: bigint;
  /** The state that a challenge asks about. */
  frontier: Hex;
};

export type DealState = { openedInBlock: number; lots: LotState[] };

export function outcomeOf(phase: Phase): Outcome | undefined {
  if (PHASES.indexOf(phase) < PHASES.indexOf("settled")) return undefined;
  return phase === "called-off" ? "settled" : (phase as Outcome);
}

export function totalPrice(deal: Deal): bigint {
  return deal.lots.reduce((sum, lot) => sum + lot.price, 0n);
}

/** What the buyer hands over when it opens the deal. */
export function totalEscrow(deal: Deal): bigint {
  return deal.lots.reduce((sum, lot) => sum + lot.price + lot.buyerDeposit, 0n);
}

export function deploymentKey({ chainId, contract }: Deployment): string {
  return `${chainId}:${contract}`;
}
