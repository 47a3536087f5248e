/** What to offer for gas. Pure, but for reading the market. */
import { FileBountyError } from "../protocol/errors.js";
import { max, min } from "../protocol/terms.js";
import type { TransactionRecord } from "../protocol/transactions.js";
import type { Head } from "./blocks.js";
import { ifRefused, type Rpc } from "./rpc.js";

/** The gas would cost more than the money that the transaction is for. */
export class AboveFeeCap extends FileBountyError {}

export type Market = { base: bigint; tip: bigint };
export type Fees = { maxFeePerGas: bigint; maxPriorityFeePerGas: bigint };

/** The urgency from which a deadline matters more than a transaction in its way that might yet be mined. */
export const PRESSING = 0.5;
/** The tip at the deadline, as a multiple of the market's. */
const DEADLINE_MULTIPLE = 16;
/** With no deadline, the tip grows by the market's every two minutes, up to a fourfold. */
const PATIENT = { seconds: 120, multiple: 4 };
/** A transaction with less time than this is in a hurry from the start. */
const SHORT_NOTICE = 120;
/** A node that keeps saying "underpriced" is humoured up to this multiple of the market's price. */
const REFUSED_MULTIPLE = 8n;

export async function readMarket(rpc: Rpc, head: Pick<Head, "baseFee">): Promise<Market> {
  const [price, suggested] = await Promise.all([
    rpc.request("eth_gasPrice").then(BigInt),
    rpc.request("eth_maxPriorityFeePerGas").then(BigInt, ifRefused(undefined)),
  ]);
  const tip = max(1n, suggested ?? price - head.baseFee);
  // The suggested price may already know the next block's base fee.
  return { base: max(head.baseFee, price - tip), tip };
}

/** From 0 when it is signed to 1 at its deadline. Nothing if it has no deadline that can still be met. */
export function urgencyOf(record: Pick<TransactionRecord, "signedAt" | "deadline">, now: number): number | undefined {
  const { signedAt, deadline } = record;
  if (deadline === undefined || now > deadline) return undefined;
  return Math.max(0, 1 - (deadline - now) / Math.max(deadline - signedAt, SHORT_NOTICE));
}

/** Whether it has used half of its time, and had a fair chance to be mined. */
export function isOverdue(record: Pick<TransactionRecord, "signedAt" | "deadline">, now: number): boolean {
  return (urgencyOf(record, now) ?? 0) >= PRESSING && now - record.signedAt >= SHORT_NOTICE * PRESSING;
}

/** Twice the base fee survives six full blocks, and costs nothing unless it is needed. */
export function wantedFees(market: Market, { urgency = 0, waited = 0 }: { urgency?: number; waited?: number }): Fees {
  const patient = Math.min(PATIENT.multiple, 1 + waited / PATIENT.seconds);
  const multiple = Math.max(patient, 1 + (DEADLINE_MULTIPLE - 1) * urgency ** 2);
  const tip = (market.tip * BigInt(Math.round(multiple * 100))) / 100n;
  return { maxFeePerGas: 2n * market.base + tip, maxPriorityFeePerGas: tip };
}

export function capped({ maxFeePerGas, maxPriorityFeePerGas }: Fees, ceiling: bigint): Fees {
  return { maxFeePerGas: min(maxFeePerGas, ceiling), maxPriorityFeePerGas: min(maxPriorityFeePerGas, ceiling) };
}

/** What a block's builder would earn per gas; negative if the block cannot include it. */
export function effectiveTip(fees: Fees, market: Market): bigint {
  return min(fees.maxPriorityFeePerGas, fees.maxFeePerGas - market.base);
}

/** Nodes take a replacement for an eighth more, in both fields. */
export function more(fee: bigint): bigint {
  return fee + fee / 8n + 1n;
}

/** Fees with which nodes will take a replacement. Nothing if they pass `ceiling`. */
export function outbid(current: Fees, wanted: Fees, ceiling: bigint): Fees | undefined {
  if (more(current.maxFeePerGas) > ceiling) return undefined;
  const maxPriorityFeePerGas = max(more(current.maxPriorityFeePerGas), wanted.maxPriorityFeePerGas);
  return capped({ maxFeePerGas: max(more(current.maxFeePerGas), wanted.maxFeePerGas), maxPriorityFeePerGas }, ceiling);
}

/** Whether the market has moved far enough to be worth a new signature. Steps are geometric, so versions are few. */
export function isOutpriced(current: Fees, wanted: Fees, market: Market, refused: boolean): boolean {
  if (refused && current.maxPriorityFeePerGas < REFUSED_MULTIPLE * (market.base + market.tip)) return true;
  const nextBlock = { ...market, base: market.base + market.base / 8n };
  return 5n * effectiveTip(current, nextBlock) < 4n * wanted.maxPriorityFeePerGas;
}
