/** The arithmetic of a lot: what is owed, how much may be in flight, and what each side must put down. */
import { bytesIn, type Layout, type Range } from "./layout.js";

const MAX_WINDOW_BYTES = 64 * 1024 * 1024;

export function max(...amounts: bigint[]): bigint {
  return amounts.reduce((a, b) => (a > b ? a : b));
}

export function min(...amounts: bigint[]): bigint {
  return amounts.reduce((a, b) => (a < b ? a : b));
}

export function sum(amounts: bigint[]): bigint {
  return amounts.reduce((a, b) => a + b, 0n);
}

/** `amount` × `part` ÷ `whole`, rounded up. The one chunk of an empty file is all of it. */
function shareUp(amount: bigint, part: number, whole: number): bigint {
  return whole === 0 ? amount : (amount * BigInt(part) + BigInt(whole) - 1n) / BigInt(whole);
}

/** What an ack at chunk `frontier` owes. Rounding down leaves the whole price to the final ack alone. */
export function owedAt(layout: Layout, range: Range, price: bigint, frontier: number): bigint {
  if (frontier === range.first) return price;
  if (frontier === range.end) return 0n;
  return (price * BigInt(bytesIn(layout, { first: frontier, end: range.end }))) / BigInt(bytesIn(layout, range));
}

/** How many chunks may be unacknowledged: a quarter of the lot, at least one chunk, at most 64 MiB. */
export function windowChunks(layout: Layout, range: Range): number {
  const bytes = Math.min(bytesIn(layout, range) / 4, MAX_WINDOW_BYTES);
  return Math.max(1, Math.floor(bytes / layout.chunkSize));
}

/** A seller's price for part of a file: its share of the whole price, rounded up so that it is never zero. */
export function lotPrice(layout: Layout, range: Range, filePrice: bigint): bigint {
  return shareUp(filePrice, bytesIn(layout, range), layout.size);
}

/** Taking a window unpaid must cost more than paying, and spite must cost a quarter of what it burns. */
export function buyerDepositFor(
  layout: Layout,
  range: Range,
  { price, reserve, sellerDeposit }: { price: bigint; reserve: bigint; sellerDeposit: bigint },
): bigint {
  const bytes = bytesIn(layout, range);
  const window = Math.min(bytes, windowChunks(layout, range) * layout.chunkSize);
  return max(price + reserve + shareUp(price, window, bytes), shareUp(sellerDeposit, 1, 4));
}

/** Two of the dearest dispute moves, at four times today's gas price. */
export function reserveFor(disputeGas: bigint, gasPrice: bigint): bigint {
  return 2n * disputeGas * 4n * gasPrice;
}
