/** Gets a missing range on its way: searches, chooses, asks the user, and opens a deal or starts a free transfer. */
import type { Chain } from "../../chain/chain.js";
import { bare } from "../../crypto/hex.js";
import { type Contact, contactsOf } from "../../net/contact.js";
import { type Address, deploymentKey } from "../../protocol/deal.js";
import { FileBountyError, hasCode } from "../../protocol/errors.js";
import { bytesIn, type Range } from "../../protocol/layout.js";
import { BUYER_PATIENCE } from "../../protocol/moves.js";
import { mostLots, splitRange } from "../../protocol/plan.js";
import { fingerprintDigest, isIdentityOf } from "../../protocol/signing.js";
import { max, sum } from "../../protocol/terms.js";
import { formatAmount } from "../../protocol/text/amounts.js";
import { existsError, isTaken } from "../../store/output.js";
import type { Asking } from "../events.js";
import { checkFunds } from "../own-terms.js";
import { standingBounty } from "../stakes.js";
import { pause } from "../waits.js";
import { type Choice, choose, type Need, type PaidChoice } from "./choose.js";
import type { Download } from "./download.js";
import { sizeIfSame } from "./existing.js";
import { openDeal, type Refusals, shakeHands } from "./opening.js";
import { questionFor } from "./question.js";
import { type Found, findQuotes } from "./search.js";
import type { Transfers } from "./transfers.js";

/** Free sellers cost no gas, so a large file is taken from several: one for each this many bytes. */
const FREE_SELLERS = { most: 4, bytesEach: 32 * 1024 * 1024 };
/** Between tries at a seller whose collateral or line is taken up, in poll intervals. Spread, so buyers do not herd. */
const BUSY_WAIT = { least: 1, spread: 4 };

export class Shopper {
  /** Sellers that have answered a bounty. */
  readonly callers = new Map<string, Contact>();
  /** Sellers not to use in this purchase, with why. */
  readonly avoided = new Map<Address, FileBountyError>();
  readonly #download: Download;
  readonly #transfers: Transfers;
  /** The most that the user has said yes to for the deal being made, and the least that they have said no to. */
  #agreed: bigint | undefined;
  #declined: bigint | undefined;

  constructor(download: Download, transfers: Transfers) {
    this.#download = download;
    this.#transfers = transfers;
  }

  async #faultOf({ quote, contact }: Found, chain: Chain | undefined, named: Contact[]): Promise<string | undefined> {
    const { runtime, record } = this.#download;
    const { fingerprint, price, terms } = quote;
    const digest = fingerprintDigest(fingerprint);
    if (record.falseFingerprints.includes(digest)) return "A seller's fingerprint has been shown to be false.";
    if (
      (record.wanted.fingerprint ?? digest) !== digest ||
      (record.wanted.size ?? fingerprint.size) !== fingerprint.size
    ) {
      return "A seller's fingerprint or size is not the link's.";
    }
    if (price === 0n) return this.#transfers.dropped.get(contact.peer);
    // Throws the reason why there is no chain.
    const { deployment } = chain ?? (await runtime.chain());
    if (!terms || !(await isIdentityOf(terms.seller, terms.deployment, contact.peer, terms.identity))) {
      return "A seller's quote is not signed by the address that it names.";
    }
    if (deploymentKey(terms.deployment) !== deploymentKey(deployment)) {
      return `A seller uses contract ${terms.deployment.contract} on chain ${terms.deployment.chainId}. If you trust that, choose it with --rpc and --contract.`;
    }
    if (terms.seller === (await runtime.account()).address)
      return "The only seller has this home's own key. Buy with another --home.";
    if (runtime.home.lots.isOffender(terms.seller) && !named.some(({ peer }) => peer === contact.peer)) {
      return `Seller ${terms.seller} is avoided after a dispute. Name it with --peer to buy from it all the same.`;
    }
    return this.avoided.get(terms.seller)?.message;
  }

  async #search(signal: AbortSignal): Promise<Found[]> {
    const { runtime, record, hash } = this.#download;
    const [network, chain] = await Promise.all([runtime.network(), runtime.chainIfAny()]);
    const [peers, linked] = [contactsOf(record.peers), contactsOf(record.wanted.peers)];
    // A link comes from a seller, so on a real chain its addresses get no more trust than the directory's.
    network.trust(chain && !chain.embedded ? peers : [...peers, ...linked]);
    const hints = [...linked, ...this.callers.values()];
    const faultOf = (found: Found) => this.#faultOf(found, chain, peers);
    const { found, reasons } = await findQuotes(runtime, chain, {
      hash,
      peers,
      hints,
      enough: record.sellers ?? 1,
      faultOf,
      signal,
    });
    if (found.length > 0) return found;
    if (!chain && reasons.length === 0) await runtime.chain();
    const remedy =
      reasons[0] ?? "Check the hash, name a seller with --peer, or post a bounty with --bounty --max-price.";
    throw new FileBountyError("no-seller", `Found no seller for ${bare(hash)}. ${remedy}`);
  }

  /** Returns once the range is on its way, or the file has turned out to be there already. */
  async shop(need: Need, asking: Asking, opening: AbortSignal): Promise<void> {
    const download = this.#download;
    let found = await this.#search(asking.signal);
    const giveUpAt = Date.now() + 1000 * (download.record.patience ?? BUYER_PATIENCE);
    for (let told = false; ; told = true) {
      const choice = await choose(download, found, need);
      if (await this.#isThere(choice)) return;
      if ("free" in choice) return this.#takeFree(choice);
      await this.#approve(choice, asking);
      const refusals = await this.#deal(choice, asking.signal, opening);
      if (!refusals) return;

      const busy = [...refusals].filter(([, error]) => isPassing(error) && Date.now() < giveUpAt);
      for (const [seller, error] of refusals)
        if (!busy.some(([other]) => other === seller)) this.avoided.set(seller, error);
      const others = found.filter(({ quote }) => !refusals.has(quote.terms?.seller as Address));
      const [[, reason]] = [...refusals] as [[Address, FileBountyError]];
      if (others.length > 0) {
        download.notice(`Going on without a seller. ${reason.message}`);
        found = others;
      } else if (busy.length > 0) {
        if (!told) download.notice(`Waiting for the seller. ${reason.message}`);
        const { pollInterval } = await download.runtime.chain();
        await pause(pollInterval * (BUSY_WAIT.least + Math.random() * BUSY_WAIT.spread), asking.signal);
        found = found.filter(({ quote }) => !this.avoided.has(quote.terms?.seller as Address));
      } else {
        const short = (reason as { refusal?: string }).refusal === "collateral";
        throw new FileBountyError(
          short ? "insufficient-collateral" : reason.code,
          `${reason.message} Nothing was paid; try again later.`,
        );
      }
    }
  }

  /** The name may have become known only now, from a seller. */
  async #isThere({ target }: Choice): Promise<boolean> {
    const download = this.#download;
    if (download.record.partial || !isTaken(target)) return false;
    const size = await sizeIfSame(target, download.hash);
    if (size === undefined) throw existsError(target);
    await download.finish(target, size);
    return true;
  }

  async #takeFree({ layout, range, target, free }: Extract<Choice, { free: Found[] }>): Promise<void> {
    const download = this.#download;
    const bySize = Math.min(FREE_SELLERS.most, Math.ceil(bytesIn(layout, range) / FREE_SELLERS.bytesEach) || 1);
    const sellers = free.slice(0, Math.min(download.record.sellers ?? bySize, mostLots(layout, range)));
    await download.begin(layout, target);
    const ranges = splitRange(
      layout,
      range,
      sellers.map(({ quote }) => quote),
    );
    for (const [i, { contact }] of sellers.entries()) this.#transfers.fetchFree(contact, layout, ranges[i] as Range);
  }

  async #approve(choice: PaidChoice, { confirm, signal }: Asking): Promise<void> {
    const download = this.#download;
    const { runtime, record } = download;
    const { plan, overBudget, gas } = choice;
    const chain = await runtime.chain();
    const tooDear = () => {
      const [price, limit] = [plan.price, record.maxPrice ?? 0n].map((amount) => formatAmount(amount, chain.currency));
      const what =
        download.committed() === 0n
          ? `The lowest price is ${price}, above`
          : `Another seller would add ${price}, which passes`;
      return new FileBountyError("price-too-high", `${what} the limit of ${limit}. Raise --max-price to buy it.`);
    };
    if (overBudget && download.committed() === 0n) throw tooDear();

    const [units, { address }] = await Promise.all([chain.tradeGas(plan.lots.length), runtime.account()]);
    const escrow = sum(plan.lots.map((lot) => lot.price + lot.buyerDeposit));
    const amount = max(0n, escrow - (standingBounty(runtime.home, download.hash)?.escrow ?? 0n));
    await checkFunds(chain, gas, { address, amount, gas: units, purpose: "Buying, with its deposit" });
    if (record.approved && record.maxPrice !== undefined && !overBudget) return;
    if (this.#agreed !== undefined && plan.price <= this.#agreed) return;

    const refused = this.#declined !== undefined && plan.price >= this.#declined;
    if (refused || !(await confirm(questionFor(download, chain, choice, units), signal))) {
      this.#declined = plan.price;
      throw overBudget
        ? tooDear()
        : new FileBountyError("not-confirmed", "Nothing was bought, since the price was not agreed to.");
    }
    this.#agreed = plan.price;
    record.approved = true;
  }

  /** Nothing if the deal is open. From the signing on, only the end of the purchase itself interrupts it. */
  async #deal(choice: PaidChoice, signal: AbortSignal, opening: AbortSignal): Promise<Refusals | undefined> {
    const download = this.#download;
    await download.begin(choice.layout, choice.target);
    // The new lot ends where the old one stopped, so that much must survive a crash.
    if (download.verified > 0) await download.checkpoint();
    const signed = await shakeHands(download, choice, signal);
    if (typeof signed !== "string") return signed;
    try {
      await openDeal(download, signed, opening);
      this.#agreed = undefined;
      return undefined;
    } catch (error) {
      if (!hasCode(error, "insufficient-collateral")) throw error;
      const blamed = choice.plan.lots.filter(({ seller }) => error.message.includes(seller));
      return new Map((blamed.length > 0 ? blamed : choice.plan.lots).map(({ seller }) => [seller, error]));
    }
  }
}

/** Whether the same seller may well sign a moment later. */
function isPassing(error: FileBountyError): boolean {
  return error.code === "insufficient-collateral" || (error as { refusal?: string }).refusal === "busy";
}
