/**
 * Paying with a token takes an exact approval and then the call. An account has one allowance, so payers take
 * turns. They do so through the journal, not its lock: a dispute move must never wait for an approval to be mined.
 */
import { formatUnits } from "viem";
import type { Address } from "../protocol/deal.js";
import { FileBountyError, hasCode } from "../protocol/errors.js";
import type { TransactionRecord } from "../protocol/transactions.js";
import type { Head } from "./blocks.js";
import { estimateGas } from "./calls.js";
import type { Outbox } from "./outbox.js";
import { type Submission, submit } from "./submit.js";
import { allowance, approval, tokenBalance } from "./token.js";

/** Poll intervals for which a mined approval is kept for its payer, who may have died. */
const CLAIM = 20;

/** One step towards an allowance of `amount`. True once the call itself may be sent. */
export async function prepareAllowance(
  outbox: Outbox,
  head: Head,
  { token, amount, payer }: { token: Address; amount: bigint; payer: Submission },
): Promise<boolean> {
  const { chain, journal, account } = outbox;
  const payments = journal.list().filter(({ from, payment }) => from === account.address && payment);
  if (payments.some(({ status }) => status === "pending")) return false;
  const last = payments.at(-1);
  if (last && isClaimedByAnother(outbox, last, payer.intent)) return false;

  const { contract } = chain.deployment;
  const [held, allowed] = await Promise.all([
    tokenBalance(chain.rpc, token, account.address, payer.block),
    allowance(chain.rpc, token, [account.address, contract], payer.block),
  ]);
  if (held < amount) {
    const { decimals, symbol } = chain.currency;
    const [needs, has] = [amount, held].map((units) => `${formatUnits(units, decimals)} ${symbol}`);
    throw new FileBountyError(
      "insufficient-funds",
      `This needs ${needs}, but the wallet has ${has}. Send ${symbol} to ${account.address}.`,
    );
  }
  if (allowed >= amount) return true;

  // Without the allowance the token must refuse. Any other objection is worth hearing before gas is spent.
  await estimateGas(chain, account.address, payer.message, payer.block).catch((error) => {
    if (!hasCode(error, "unsupported-token")) throw error;
  });
  const approve = (units: bigint) =>
    submit(outbox, head, {
      ...payer,
      intent: approvalIntent(payer.intent),
      payment: { approves: payer.intent },
      message: { to: token, data: approval(contract, units), value: 0n },
    });
  await approve(amount).catch((error) => {
    // Some tokens change an allowance only from or to zero.
    if (allowed === 0n || !hasCode(error, "reverted")) throw error;
    return approve(0n);
  });
  return false;
}

export function approvalIntent(intent: string): string {
  return `${intent}/approve`;
}

function isClaimedByAnother({ chain, journal }: Outbox, record: TransactionRecord, intent: string): boolean {
  if (typeof record.payment !== "object" || record.payment.approves === intent) return false;
  const { approves, claimedAt = Date.now() } = record.payment;
  if (!record.payment.claimedAt) journal.put({ ...record, payment: { approves, claimedAt } });
  return Math.abs(Date.now() - claimedAt) < CLAIM * chain.pollInterval;
}
