/** Puts a seller on the contract: its key, its collateral and its place in the directory. */
import { randomUUID } from "node:crypto";
import type { Chain } from "../../chain/chain.js";
import type { Call } from "../../chain/sender.js";
import type { Hex } from "../../crypto/hex.js";
import { FileBountyError } from "../../protocol/errors.js";
import { blsSeed } from "../../protocol/signing.js";
import { max, min } from "../../protocol/terms.js";
import { formatAmount, formatRoughly } from "../../protocol/text/amounts.js";
import type { Asking } from "../events.js";
import { ownContact } from "../networking.js";
import { amountOf, checkFunds, gasPricesOf, ownLimits } from "../own-terms.js";
import type { Runtime } from "../runtime.js";
import type { Amount } from "../settings.js";

/** The default collateral backs this many sales of the dearest file at once. */
const SALES_AT_ONCE = 10n;
/** Roughly, for the question and the check of funds. The transaction itself is estimated. */
const GAS = { join: 600_000n, other: 150_000n };

async function listedContact(runtime: Runtime, chain: Chain): Promise<Hex> {
  return runtime.settings.unlisted ? "0x" : ownContact(runtime, chain);
}

/** Joins, if `joined` is false, or else deposits. */
export async function depositCall(runtime: Runtime, amount: bigint, joined: boolean, contact: Hex): Promise<Call> {
  if (joined) return { functionName: "deposit", args: [amount], pay: amount };
  const [chain, account] = await Promise.all([runtime.chain(), runtime.account()]);
  const { blsKeyFromSeed, provePossession } = await import("../../crypto/bls.js");
  const key = blsKeyFromSeed(await blsSeed(account, chain.deployment));
  return {
    functionName: "join",
    args: [key.publicKey, provePossession(key, account.address), contact, amount],
    pay: amount,
  };
}

/** Makes sure that a file priced `dearest` can be sold. `collateral` is the total that the user wants there to be. */
export async function ensureCollateral(
  runtime: Runtime,
  dearest: bigint,
  collateral: Amount | undefined,
  asking: Asking,
): Promise<void> {
  const [chain, sender] = await Promise.all([runtime.chain(), runtime.sender()]);
  const { address } = sender;
  const { currency, gasCurrency } = chain;
  // A deposit that was cut off must not be made twice.
  for (const { intent } of sender.pending().filter((each) => each.intent.startsWith("collateral/"))) {
    await sender.wait(intent, asking);
  }
  const [account, gas, { wallet }] = await Promise.all([
    chain.account(address),
    gasPricesOf(chain),
    chain.balances(address),
  ]);
  const { minReserve } = ownLimits(chain, gas, runtime.settings);
  const held = account.free + account.locked;
  const oneSale = dearest + minReserve;

  const byDefault = held >= oneSale ? held : max(oneSale, min(SALES_AT_ONCE * oneSale, held + wallet / 2n));
  const wanted = collateral === undefined ? byDefault : amountOf(collateral, currency);
  if (max(wanted, held) < oneSale) {
    const message = `One sale needs ${formatRoughly(oneSale, currency)} of collateral: its price, and a reserve for gas. Raise --collateral.`;
    throw new FileBountyError("insufficient-collateral", message);
  }
  const [amount, joined] = [max(0n, wanted - held), account.key !== undefined];
  if (joined && amount === 0n) return checkFunds(chain, gas, { address, amount, gas: 0n, purpose: "Selling" });

  const units = joined ? GAS.other : GAS.join;
  await checkFunds(chain, gas, { address, amount, gas: units, purpose: "Posting collateral" });
  const count = (held + amount) / oneSale;
  const message = `Selling needs collateral: ${formatRoughly(amount, currency)}, enough for ${count} ${count === 1n ? "sale" : "sales"} at once, and yours to withdraw. Gas about ${formatRoughly(units * gas.price, gasCurrency)}.`;
  if (!(await asking.confirm({ about: "collateral", message, amount, playMoney: chain.embedded }, asking.signal))) {
    throw new FileBountyError(
      "not-confirmed",
      `Nothing is on sale, since ${formatAmount(amount, currency)} of collateral was not agreed to.`,
    );
  }
  const call = await depositCall(runtime, amount, joined, await listedContact(runtime, chain));
  await sender.transact({ intent: `collateral/${randomUUID()}`, call, signal: asking.signal });
}

/** Brings the directory up to date. Selling goes on without it, by link and through the DHT. Returns whether it is listed. */
export async function ensureListed(runtime: Runtime, { confirm, signal }: Asking): Promise<boolean> {
  const [chain, sender] = await Promise.all([runtime.chain(), runtime.sender()]);
  const [account, contact] = await Promise.all([chain.account(sender.address), listedContact(runtime, chain)]);
  if (contact === "0x" && !runtime.settings.unlisted) {
    const message =
      "This machine has no public address. Buyers elsewhere need --announce with a forwarded port, or --via-relay.";
    runtime.emit({ event: "notice", message });
  }
  if (account.contact === contact) return contact !== "0x";
  const cost = formatRoughly(GAS.other * (await chain.gasPrice()), chain.gasCurrency);
  const change =
    contact === "0x" ? "Leaving the contract's directory" : "Listing this peer's address in the contract's directory";
  if (
    await confirm(
      { about: "listing", message: `${change} costs gas, about ${cost}.`, amount: 0n, playMoney: chain.embedded },
      signal,
    )
  ) {
    await sender.transact({
      intent: `listing/${randomUUID()}`,
      call: { functionName: "announce", args: [contact] },
      signal,
    });
    return contact !== "0x";
  }
  if (contact !== "0x") {
    runtime.emit({
      event: "notice",
      message: "This address is not in the directory, so buyers may need the link. --yes lists it.",
    });
  }
  return false;
}
