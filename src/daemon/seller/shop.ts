/** The selling half of a daemon: puts paths on sale, takes them off, and makes them known. */
import { basename } from "node:path";
import { bare } from "../../crypto/hex.js";
import { FileBountyError, hasCode } from "../../protocol/errors.js";
import { fingerprintDigest } from "../../protocol/signing.js";
import { max } from "../../protocol/terms.js";
import { isFree, parsePrice, priceOf } from "../../protocol/text/amounts.js";
import { formatLink } from "../../protocol/text/link.js";
import { printable } from "../../protocol/text/names.js";
import type { OfferRecord } from "../../store/home.js";
import { type Asking, warningOf } from "../events.js";
import { ownAddress } from "../keys.js";
import type { Served, ServeOrder, Target } from "../operations.js";
import { amountOf } from "../own-terms.js";
import type { Runtime } from "../runtime.js";
import { pause } from "../waits.js";
import { isOn } from "../watcher/observe.js";
import { BountyHunter } from "./bounty-hunter.js";
import { Catalog, type Item } from "./catalog.js";
import { checkCollateral, ensureCollateral } from "./collateral.js";
import { checkOfferable, isWithin, listFiles, realPath, withdrawOffers } from "./offers.js";
import { Presence } from "./presence.js";
import { Scanner } from "./scanner.js";
import { Seller } from "./seller.js";

const NO_CHAIN_MS = 10_000;
/** In poll intervals. */
const BOUNTY_ROUND = { embedded: 4, real: 15 };

export class Shop {
  readonly catalog: Catalog;
  readonly seller: Seller;
  readonly #runtime: Runtime;
  readonly #scanner: Scanner;
  readonly #presence: Presence;
  /** Offered paths whose price is in another deployment's currency. */
  readonly #elsewhere = new Set<string>();

  constructor(runtime: Runtime) {
    this.#runtime = runtime;
    this.catalog = new Catalog(runtime.home);
    this.seller = new Seller(runtime, this.catalog);
    this.#presence = new Presence(runtime);
    this.#scanner = new Scanner(runtime, this.catalog);
    this.#scanner.onAdded = (items) => {
      this.#inBackground(checkCollateral(runtime, items));
      this.#inBackground(this.#publish(items));
    };
  }

  #inBackground(work: Promise<unknown>): void {
    work.catch((error: unknown) => this.#runtime.signal.aborted || this.#runtime.emit(warningOf(error)));
  }

  async start(): Promise<void> {
    const network = await this.#runtime.network();
    this.catalog.onChange = (hash, announced) => (announced ? network.provide(hash) : network.unprovide(hash));
    this.#inBackground(this.#presence.stay());
    this.#inBackground(this.#huntBounties());
  }

  async #huntBounties(): Promise<never> {
    const { signal, log } = this.#runtime;
    const hunter = new BountyHunter(this.#runtime, this.catalog);
    for (let interval = NO_CHAIN_MS; ; await pause(interval, signal)) {
      try {
        const chain = await this.#runtime.chainIfAny();
        if (!chain) continue;
        interval = chain.pollInterval * (chain.embedded ? BOUNTY_ROUND.embedded : BOUNTY_ROUND.real);
        await hunter.round();
      } catch (error) {
        if (!signal.aborted) log.warn({ reason: warningOf(error).message }, "Cannot look for bounties");
      }
    }
  }

  async describe(items: Item[]): Promise<Served[]> {
    const runtime = this.#runtime;
    const [network, chain] = await Promise.all([runtime.network(), runtime.chainIfAny()]);
    const multiaddrs = network.multiaddrs();
    const keyless = (error: unknown) => (hasCode(error, "bad-key", "key-locked") ? null : Promise.reject(error));
    const address = chain ? await ownAddress(runtime).catch(keyless) : null;
    const describe = (item: Item): Served => {
      const { hash, size, name, path, price } = item;
      const states = this.catalog.fingerprint(item);
      const fingerprint = states && fingerprintDigest(states);
      const deployment = price > 0n ? chain?.deployment : undefined;
      const link = formatLink({ hash, size, name, peers: multiaddrs, deployment, fingerprint });
      const listed = this.#presence.listed && !item.unlisted;
      return {
        hash: bare(hash),
        size,
        link,
        address,
        multiaddrs,
        listed,
        path,
        name,
        price,
        currency: chain?.currency,
      };
    };
    return items.toSorted((a, b) => (a.path < b.path ? -1 : 1)).map(describe);
  }

  async #publish(items: Item[]): Promise<Served[]> {
    if (items.length === 0) return [];
    await this.#presence.announced();
    const served = await this.describe(items);
    for (const file of served) this.#runtime.emit({ event: "serving", ...file });
    return served;
  }

  /** One that is priced elsewhere stays known, so that a folder around it does not sell it. */
  #offers(): OfferRecord[] {
    const here = (offer: OfferRecord) => (this.#elsewhere.has(offer.path) ? { ...offer, price: undefined } : offer);
    return this.#runtime.home.offers.list().map(here);
  }

  /** Whether this peer belongs in the directory, once `added` are on sale too. */
  #wantsListing(added: OfferRecord[]): boolean {
    const { unlisted, relay } = this.#runtime.settings;
    const kept = this.#offers().filter(({ path }) => !added.some((offer) => offer.path === path));
    return !unlisted && (relay === true || [...kept, ...added].some((offer) => offer.price && !offer.unlisted));
  }

  async #scan(offers: OfferRecord[], { signal }: Asking): Promise<Item[]> {
    const roots = new Set(offers.map(({ path }) => path));
    for (const root of roots) await this.#scanner.scan(root, signal);
    return this.catalog.items().filter(({ root }) => roots.has(root));
  }

  /**
   * Puts on sale what this home sold before, and `order`. Returns the order's files, or without one, all.
   * An order that cannot be met fails before anything is hashed or announced.
   */
  async open(order: ServeOrder | undefined, asking: Asking): Promise<Served[]> {
    const runtime = this.#runtime;
    for (const { path, deployment } of runtime.home.offers.list()) {
      if (deployment && !isOn(await runtime.chain(), { deployment })) this.#elsewhere.add(path);
    }
    const ordered = order ? await this.#admit(order, asking) : [];
    for (const path of this.#elsewhere) {
      const message = `${printable(path)} is priced for another deployment. Serve it again to sell it here.`;
      runtime.emit({ event: "notice", message });
    }
    const earlier = this.#offers().filter(({ path, price }) => price && !ordered.some((each) => each.path === path));
    if (!order && (earlier.length > 0 || runtime.settings.relay))
      await this.#presence.list(this.#wantsListing([]), asking);
    this.#scanner.setOffers(this.#offers());

    const before = await this.#scan(earlier, asking);
    await checkCollateral(runtime, before);
    if (!order) return this.#publish(before);
    if (before.length > 0) {
      const count = before.length === 1 ? "1 file from before is" : `${before.length} files from before are`;
      runtime.emit({ event: "notice", message: `${count} on sale too. \`filebounty unserve\` takes files off.` });
    }
    const served = await this.#publish(await this.#scan(ordered, asking));
    await this.#publish(before);
    return served;
  }

  async serve(order: ServeOrder, asking: Asking): Promise<Served[]> {
    return this.#publish(await this.#scan(await this.#admit(order, asking), asking));
  }

  async #offerFor(path: string, { price, dotfiles, unlisted }: ServeOrder): Promise<OfferRecord> {
    const runtime = this.#runtime;
    const real = realPath(path);
    await checkOfferable(runtime.home, real);
    const before = this.#offers().find((offer) => offer.path === real);
    const offer = {
      path: real,
      name: basename(path),
      dotfiles: dotfiles ?? before?.dotfiles ?? false,
      unlisted: unlisted ?? (before?.unlisted || runtime.settings.unlisted),
    };
    if (price === undefined) {
      if (before?.price) return { ...before, ...offer };
      const message = `Say what ${printable(offer.name)} costs with --price: 0.002, 0.01/GiB, or 0 to give it away.`;
      throw new FileBountyError("usage", message);
    }
    if (price === 0n || (typeof price === "string" && isFree(price))) return { ...offer, price: { amount: 0n } };
    const { currency, deployment } = await runtime.chain();
    const parsed = typeof price === "string" ? parsePrice(price, currency) : { amount: amountOf(price, currency) };
    return { ...offer, deployment, price: parsed };
  }

  async #dearest({ path, price = { amount: 0n }, dotfiles }: OfferRecord): Promise<bigint> {
    const { files } = price.per ? await listFiles(this.#runtime.home, path, dotfiles) : { files: [] };
    const largest = files.reduce((most, { size }) => Math.max(most, size), 0);
    return priceOf(price, largest);
  }

  /** Stores the order's offers, once their paths are readable and the collateral is in place. */
  async #admit(order: ServeOrder, asking: Asking): Promise<OfferRecord[]> {
    const runtime = this.#runtime;
    const { home } = runtime;
    const offers: OfferRecord[] = [];
    for (const path of order.paths) offers.push(await this.#offerFor(path, order));
    let dearest = 0n;
    for (const offer of offers) dearest = max(dearest, await this.#dearest(offer));

    const admit = async () => {
      const listed = this.#wantsListing(offers);
      if (dearest > 0n) await ensureCollateral(runtime, { dearest, collateral: order.collateral, listed }, asking);
      await this.#presence.list(listed, asking);
      home.database.transaction(() => {
        for (const offer of offers) home.offers.put(offer.path, offer);
      });
    };
    // Two orders at once must not both post the collateral.
    await home.locks.withLock("collateral", admit, asking.signal);
    for (const { path } of offers) this.#elsewhere.delete(path);
    this.#scanner.setOffers(this.#offers());
    if (order.maxUpload !== undefined) this.seller.throttle.rate = order.maxUpload;
    this.#explain(offers);
    return offers;
  }

  /** Says where an order has less effect than its user may think. */
  #explain(offers: OfferRecord[]): void {
    const notice = (message: string) => this.#runtime.emit({ event: "notice", message });
    const isOrdered = (path: string) => offers.some((offer) => offer.path === path);
    for (const { path, price } of this.#offers()) {
      if (isOrdered(path) || !offers.some((offer) => isWithin(offer.path, path))) continue;
      notice(
        `${printable(path)} ${price ? "keeps its own price" : "stays off sale"}. Serve it by name to change that.`,
      );
    }
    if (this.#presence.listed && offers.some(({ unlisted }) => unlisted)) {
      notice("It stays out of the DHT. But this peer is in the directory, and answers whoever asks for the hash.");
    }
  }

  /** Open deals for these files are still honoured. */
  unserve(targets: Target[]): string[] {
    const paths = withdrawOffers(this.#runtime.home, targets);
    this.#scanner.setOffers(this.#offers());
    return paths;
  }

  stop(): Promise<void> {
    return this.#scanner.stop();
  }
}
