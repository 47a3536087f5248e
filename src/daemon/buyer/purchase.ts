/** Sees one download through: keeps its lots travelling, buys what is missing, and puts the file in place. */
import { bare } from "../../crypto/hex.js";
import type { Contact } from "../../net/contact.js";
import { missingRanges } from "../../protocol/coverage.js";
import { FileBountyError, hasCode } from "../../protocol/errors.js";
import type { Layout } from "../../protocol/layout.js";
import { isCalledOff, isWhole, keyOf, type LotRecord, lotOf } from "../../protocol/records.js";
import { fingerprintDigest } from "../../protocol/signing.js";
import { sum } from "../../protocol/terms.js";
import { isTaken } from "../../store/output.js";
import { type Asking, type Confirm, warningOf } from "../events.js";
import { holdsMoney, standingBounty } from "../stakes.js";
import { checkSignal, type Scope, scopeOf } from "../waits.js";
import { isOn } from "../watcher/observe.js";
import { ensureBounty, withdrawBounty } from "./bounty.js";
import type { Need } from "./choose.js";
import { type Download, isSameLayout } from "./download.js";
import { sizeIfSame } from "./existing.js";
import { abandon, openDeal } from "./opening.js";
import { Shopper } from "./shopper.js";
import { Transfers } from "./transfers.js";

const LOOK_MS = 500;
const SEARCH_AGAIN_MS = { first: 1000, longest: 60_000 };
/** A seller's call starts a search, but no more often than this. */
const CALL_SPACING_MS = 500;
const MAX_CALLERS = 32;

export type Manner = {
  /** Absent when nobody is there to ask. */
  confirm?: Confirm | undefined;
  /**
   * "closed": until the file is saved and all its lots have closed. "saved": without waiting for failed lots.
   * "waiting": nor for a bounty's seller. "tried": until everything has been tried once.
   */
  until: "closed" | "saved" | "waiting" | "tried";
  signal: AbortSignal;
};

export class Purchase {
  readonly #download: Download;
  readonly #manner: Manner;
  readonly #transfers: Transfers;
  readonly #shopper: Shopper;
  readonly #layouts = new Map<string, Layout | undefined>();
  /** Lots that held money during this run. */
  readonly #followed = new Set<string>();
  #shopping: { scope: Scope; done: Promise<void>; need: string } | undefined;
  #search = { at: 0, last: 0, delay: SEARCH_AGAIN_MS.first, said: "" };
  #awaitsBounty = false;
  #failure: unknown;

  constructor(download: Download, manner: Manner) {
    this.#download = download;
    this.#manner = manner;
    this.#transfers = new Transfers(download, { persistent: manner.until !== "tried", signal: manner.signal });
    this.#shopper = new Shopper(download, this.#transfers);
  }

  /** A seller says that it has the file. */
  onOffer(contact: Contact): void {
    const { callers } = this.#shopper;
    callers.set(contact.peer, contact);
    if (callers.size > MAX_CALLERS) callers.delete(callers.keys().next().value as string);
    this.#search.at = Math.min(this.#search.at, this.#search.last + CALL_SPACING_MS);
    this.#download.bell.ring();
  }

  /** Picks up after a crash at any point. */
  async #recover(): Promise<void> {
    const download = this.#download;
    const { runtime, record, hash } = download;
    const { partial } = record;
    const size = partial && isTaken(partial.target) ? await sizeIfSame(partial.target, hash) : undefined;
    if (partial && size !== undefined) await download.finish(partial.target, size);
    await download.reopen();
    const lots = download.lots().filter((lot) => !lot.ending);
    if (lots.length === 0) return;

    const chain = await runtime.chain();
    const stray = lots.find((lot) => holdsMoney(lot) && !isOn(chain, lot));
    if (stray) {
      const message = `This file is being bought on chain ${stray.deployment.chainId}, contract ${stray.deployment.contract}. Carry on with that --rpc and --contract.`;
      throw new FileBountyError("wrong-chain", message);
    }
    await runtime.head();
    for (const lot of lots.filter((each) => each.lot === 0 && !each.state && !each.refused)) {
      if (lot.signature) download.opening.add(lot.id);
      else abandon(download, lot.id);
    }
  }

  /** Sees through the openings that a crash or a failing RPC cut short. */
  async #finishOpenings(): Promise<void> {
    const download = this.#download;
    for (const id of download.opening) {
      const [lot] = download.lots([id]);
      if (!lot || lot.ending) download.opening.delete(id);
      else {
        await openDeal(download, id, this.#manner.signal).catch((error: unknown) => {
          if (!hasCode(error, "reverted", "insufficient-collateral", "transaction-failed", "chain-unreachable"))
            throw error;
          download.runtime.emit({ ...warningOf(error), hash: bare(download.hash) });
        });
      }
    }
  }

  #fitsFile({ id }: LotRecord): boolean {
    const { runtime, layout } = this.#download;
    if (!this.#layouts.has(id)) this.#layouts.set(id, runtime.home.lots.layout(id));
    const own = this.#layouts.get(id);
    return own !== undefined && layout !== undefined && isSameLayout(own, layout);
  }

  /** What to buy next, if anything. */
  #need(live: LotRecord[]): Need | undefined {
    const download = this.#download;
    const { layout, coverage, record } = download;
    const budget = record.maxPrice === undefined ? undefined : record.maxPrice - download.committed();
    if (!layout || !coverage) return { range: undefined, mayRestart: true, budget, otherPrices: 0n };

    const isFalse = record.falseFingerprints.includes(fingerprintDigest(layout));
    const fitting = live.filter((lot) => this.#fitsFile(lot));
    const healthy = fitting.filter((lot) => !this.#transfers.isFailing(lot) && !(lot.release && isWhole(lot)));
    const expected = [...healthy.map(({ range }) => range), ...this.#transfers.freeRanges];
    const [range] = missingRanges(layout, coverage, isFalse ? [] : expected);
    if (!range) return undefined;
    // What has arrived is given up only once its sellers have had their chance.
    const hopeless =
      this.#transfers.freeRanges.length === 0 && fitting.every((lot) => isWhole(lot) || lot.state?.phase !== "open");
    const useful = download.lots(record.deals).filter((lot) => lot.state && (this.#fitsFile(lot) || lot.ending));
    const otherPrices = sum(
      useful.map((lot) => (healthy.some((each) => keyOf(each) === keyOf(lot)) ? lotOf(lot).price : lot.ack.owed)),
    );
    return { range, mayRestart: isFalse || hopeless || download.verified === 0, budget, otherPrices };
  }

  /** Whether a failure to buy leaves something to wait for. Posts the bounty if one is wanted. */
  async #mayWait(error: unknown, asking: Asking): Promise<boolean> {
    const download = this.#download;
    const { record, runtime, hash } = download;
    if (hasCode(error, "output-exists", "output-unwritable", "home-damaged", "home-unwritable", "internal"))
      return false;
    if (download.lots().some(holdsMoney) || this.#transfers.running > 0) return true;
    if (record.bountyFor === undefined) return false;
    if (this.#awaitsBounty || !this.#manner.confirm) return standingBounty(runtime.home, hash) !== undefined;
    if (!hasCode(error, "no-seller", "price-too-high")) return false;
    await ensureBounty(download, asking);
    this.#awaitsBounty = true;
    return true;
  }

  async #shop(need: Need, signal: AbortSignal): Promise<void> {
    const download = this.#download;
    const search = this.#search;
    const asking = { confirm: this.#manner.confirm ?? (() => false), signal };
    search.last = Date.now();
    search.at = Number.POSITIVE_INFINITY;
    try {
      await this.#shopper.shop(need, asking, this.#manner.signal);
      Object.assign(search, { at: 0, delay: SEARCH_AGAIN_MS.first, said: "" });
      this.#awaitsBounty = false;
    } catch (error) {
      if (signal.aborted) {
        search.at = 0;
        return;
      }
      if (!(await this.#mayWait(error, asking))) throw error;
      const warning = warningOf(error);
      const isNews =
        warning.message !== search.said &&
        !(warning.code === "no-seller" && standingBounty(download.runtime.home, download.hash));
      if (isNews && this.#manner.until !== "tried") {
        const message =
          warning.code === "no-seller"
            ? "No other seller has the file. Waiting for this one, or for its lot to close."
            : warning.message;
        download.notice(message);
      } else if (isNews && !["no-seller", "price-too-high", "not-confirmed"].includes(warning.code)) throw error;
      search.said = warning.message;
      if (this.#manner.until !== "tried") search.at = Math.min(search.at, Date.now() + search.delay);
      search.delay = Math.min(2 * search.delay, SEARCH_AGAIN_MS.longest);
    }
  }

  /** Shops beside the transfers, and breaks off if a failed seller comes back meanwhile. */
  #keepShopping(need: Need | undefined): void {
    const wanted = need ? `${need.range?.first}-${need.range?.end}` : "";
    // The need of a first purchase changes as soon as its own handshake begins.
    const outdated = this.#shopping?.need !== wanted && !this.#shopping?.need.startsWith("undefined");
    if (outdated) this.#shopping?.scope.abort();
    if (this.#shopping || !need || Date.now() < this.#search.at) return;
    const scope = scopeOf(this.#manner.signal);
    const done = this.#shop(need, scope.signal)
      .catch((error: unknown) => {
        this.#failure ??= error;
      })
      .finally(() => {
        scope.abort();
        this.#shopping = undefined;
        this.#download.bell.ring();
      });
    this.#shopping = { scope, done, need: wanted };
  }

  #noteFailures(lots: LotRecord[]): void {
    for (const lot of lots) {
      if (holdsMoney(lot)) this.#followed.add(keyOf(lot));
      if (!this.#followed.has(keyOf(lot))) continue;
      const { seller } = lotOf(lot);
      if (lot.ending && isCalledOff(lot) && lot.state?.phase === "called-off" && !this.#download.record.saved) {
        throw new FileBountyError("incomplete", `Deal ${lot.id} was called off. Run the same command to buy the rest.`);
      }
      if (this.#transfers.isFailing(lot) || (lot.ending && !["settled", "expired"].includes(lot.ending.outcome))) {
        this.#shopper.avoided.set(seller, new FileBountyError("no-seller", `Seller ${seller} did not deliver.`));
      }
      // The price that the lot held is free again.
      if (lot.ending && this.#followed.delete(keyOf(lot)) && !this.#shopping) this.#search.at = 0;
    }
  }

  #isOver(live: LotRecord[]): boolean {
    const { until } = this.#manner;
    if (this.#shopping) return false;
    if (until === "tried") return this.#transfers.running === 0;
    if (!this.#download.record.saved) return until === "waiting" && this.#awaitsBounty;
    return live.every(
      (lot) => until !== "closed" && (lot.failure !== undefined || lot.state?.phase !== "open") && !lot.release,
    );
  }

  async #step(): Promise<boolean> {
    const download = this.#download;
    const { record, runtime, hash } = download;
    if (this.#failure ?? this.#transfers.error) throw this.#failure ?? this.#transfers.error;
    if (download.isWhole) await download.place();
    if (!this.#shopping) await this.#finishOpenings();
    const lots = download.lots();
    const live = lots.filter(holdsMoney);
    this.#noteFailures(lots);
    this.#transfers.follow(live);
    if (
      this.#awaitsBounty &&
      !this.#shopping &&
      !standingBounty(runtime.home, hash) &&
      live.length === 0 &&
      !record.saved
    ) {
      throw new FileBountyError("no-seller", "The bounty has expired or was taken back, and its money is returned.");
    }
    this.#keepShopping(record.saved ? undefined : this.#need(live));
    return this.#isOver(live);
  }

  async run(): Promise<void> {
    const download = this.#download;
    const { signal } = this.#manner;
    const stopListening = download.runtime.subscribe((event) => event.event === "closed" && download.bell.ring());
    try {
      await this.#recover();
      while (!(await this.#step())) await download.bell.wait(LOOK_MS, signal);
      if (download.record.saved) await withdrawBounty(download.runtime, download.hash, signal);
    } catch (error) {
      checkSignal(signal);
      throw error;
    } finally {
      stopListening();
      this.#shopping?.scope.abort();
      await Promise.all([this.#shopping?.done, this.#transfers.stop()]);
      await download.release();
    }
  }
}
