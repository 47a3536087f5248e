/** The least that makes a deal, for tests of the chain adapter. */
import { createHash, randomBytes } from "node:crypto";
import { concat, type LocalAccount, padHex } from "viem";
import type { Chain } from "../../src/chain/chain.js";
import { type Call, createSender, type Sender } from "../../src/chain/sender.js";
import { blsKeyFromSeed, provePossession } from "../../src/crypto/bls.js";
import { type Hex, toHex } from "../../src/crypto/hex.js";
import { type Deal, totalEscrow } from "../../src/protocol/deal.js";
import { silentLog } from "../../src/protocol/log.js";
import { dealId, signAck, signDeal, signRelease } from "../../src/protocol/signing.js";
import type { TransactionJournal } from "../../src/protocol/transactions.js";
import { memoryJournal, type TestChain } from "./chain.js";

export const PRICE = 1_000_000n;
export const COLLATERAL = 1000n * PRICE;
export const TIMEOUT = 3600;

/** The empty file is one block of padding folded into SHA-256's initial value. */
const WITNESS = concat([
  "0x6a09e667bb67ae853c6ef372a54ff53a510e527f9b05688c1f83d9ab5be0cd19",
  padHex("0x80", { size: 64, dir: "right" }),
]);
const FRONTIER = toHex(createHash("sha256").digest());

export type Party = { account: LocalAccount; journal: TransactionJournal; sender: Sender };

export function partyOn(chain: Chain, account: LocalAccount, journal = memoryJournal()): Party {
  return { account, journal, sender: createSender({ chain, account, journal, log: silentLog }) };
}

export async function joinedSeller(net: TestChain, contact: Hex = "0x"): Promise<LocalAccount> {
  const account = await net.newAccount();
  const key = blsKeyFromSeed(toHex(randomBytes(32)));
  const args = [key.publicKey, provePossession(key, account.address), contact, COLLATERAL] as const;
  const { sender } = partyOn(await net.connect(), account);
  await sender.transact({ intent: "join", call: { functionName: "join", args, pay: COLLATERAL } });
  return account;
}

export type Trade = { id: Hex; deal: Deal; signature: Hex } & Record<"open" | "report" | "answer" | "settle", Call>;

export async function tradeBetween(
  net: TestChain,
  { buyer, seller, price = PRICE }: { buyer: LocalAccount; seller: LocalAccount; price?: bigint },
): Promise<Trade> {
  const { deployment } = net;
  const deal: Deal = {
    buyer: buyer.address,
    content: toHex(randomBytes(32)),
    timeout: TIMEOUT,
    expiry: (await net.now()) + TIMEOUT,
    reserve: 0n,
    lots: [{ seller: seller.address, price, sellerDeposit: price, buyerDeposit: price }],
  };
  const id = dealId(deployment, deal);
  const lot = { deployment, deal: id, lot: 0 };
  const signature = await signDeal(seller, deployment, deal);
  return {
    id,
    deal,
    signature,
    open: { functionName: "open", args: [deal, signature], pay: totalEscrow(deal) },
    report: { functionName: "report", args: [deal, 0] },
    answer: { functionName: "answerReport", args: [deal, 0, await signAck(buyer, lot, 0n, FRONTIER), WITNESS] },
    settle: { functionName: "settle", args: [deal, [await signRelease(seller, lot, price)]] },
  };
}

export function deposit(amount: bigint): Call {
  return { functionName: "deposit", args: [amount], pay: amount };
}

export async function phaseOf(chain: Chain, id: Hex): Promise<string> {
  return (await chain.deals([id]))[0]?.lots[0]?.phase ?? "unopened";
}

/** What `work` threw. Fails the test if it threw nothing. */
export function failureOf(work: Promise<unknown>): Promise<Error & { code: string }> {
  return work.then(
    () => Promise.reject(new Error("It succeeded.")),
    (error) => error,
  );
}
