/** What the transaction sender must remember across a crash. The store keeps it; the chain adapter uses it. */
import type { Hex } from "../crypto/hex.js";
import type { Address } from "./deal.js";

export type TransactionRecord = {
  /** Names the intent, such as `<deal>/<lot>/report`. An account has one pending transaction for each. */
  intent: string;
  from: Address;
  nonce: number;
  status: "pending" | "mined" | "reverted" | "replaced";
  /** Every signed version's hash, oldest first: any of them may be the one that is mined. */
  hashes: Hex[];
  /** The newest signed version. */
  raw: Hex;
  /** Chain time at which the newest version was signed. */
  signedAt: number;
  /** Chain time by which it must be mined, if any. Fees rise as it nears. */
  deadline?: number;
  /** The most that its gas may cost, in the chain's own currency, if there is a bound. */
  feeCap?: bigint;
  mined?: { hash: Hex; block: number };
};

/** One deployment's transactions. A record is durable when `put` returns. */
export type TransactionJournal = {
  /** Inserts, or replaces the record with the same `from` and `nonce`. */
  put(record: TransactionRecord): void;
  remove(from: Address, nonce: number): void;
  /** Of all accounts that use this home, by ascending nonce. */
  list(): TransactionRecord[];
  /** Runs `work` while no other process or task of this home sends transactions. */
  exclusively<T>(work: () => Promise<T>, signal?: AbortSignal): Promise<T>;
};
