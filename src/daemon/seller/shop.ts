/** The selling half of a daemon: puts paths on sale, takes them off, and makes them known. */
import { basename } from "node:path";
import { bare } from "../../crypto/hex.js";
import { contactsOf } from "../../net/contact.js";
import type { Deployment } from "../../protocol/deal.js";
import { FileBountyError, hasCode } from "../../protocol/errors.js";
import { fingerprintDigest } from "../../protocol/signing.js";
import { max } from "../../protocol/terms.js";
import { isFree, type Price, parsePrice, priceOf } from "../../protocol/text/amounts.js";
import { formatLink } from "../../protocol/text/link.js";
import { printable } from "../../protocol/text/names.js";
import type { OfferRecord } from "../../store/home.js";
import { checkReadable } from "../../store/indexer.js";
import { type Asking, warningOf } from "../events.js";
import { ownAddress } from "../keys.js";
import { directoryContacts } from "../networking.js";
import type { Served, ServeOrder, Target } from "../operations.js";
import { amountOf } from "../own-terms.js";
import type { Runtime } from "../runtime.js";
import { pause, scopeOf } from "../waits.js";
import { isOn } from "../watcher/observe.js";
import { BountyHunter } from "./bounty-hunter.js";
import { Catalog, type Item } from "./catalog.js";
import { ensureCollateral, ensureListed } from "./collateral.js";
import { exclusionFor, isWithin, listFiles, offeredPaths, realPath, replaceOffers } from "./offers.js";
import { Scanner } from "./scanner.js";
import { Seller } from "./seller.js";

/** Announcing thousands of files takes longer than this, and goes on in the background. */
const ANNOUNCE_WAIT_MS = 5000;
const NO_CHAIN_MS = 10_000;
const REJOIN_MS = 10 * 60_000;
/** In poll intervals. */
const BOUNTY_ROUND = { embedded: 4, real: 15 };

export class Shop {
  readonly catalog: Catalog;
  readonly seller: Seller;
  readonly #runtime: Runtime;
  readonly #scanner: Scanner;
  #listed = false;

  constructor(runtime: Runtime) {
    this.#runtime = runtime;
    this.catalog = new Catalog(runtime.home);
    this.seller = new Seller(runtime, this.catalog);
    this.#scanner = new Scanner(runtime, this.catalog);
    this.#scanner.onAdded = (items) => void this.#publish(items).catch((error) => this.#warn(error));
  }

  #warn(error: unknown): void {
    if (!this.#runtime.signal.aborted) this.#runtime.emit(warningOf(error));
  }

  async start(): Promise<void> {
    const network = await this.#runtime.network();
    this.catalog.onChange = (hash, onSale) => (onSale ? network.provide(hash) : network.unprovide(hash));
    void this.#run().catch((error) => this.#warn(error));
  }

  /** Stays in the DHT, and looks out for bounties. */
  async #run(): Promise<void> {
    const { signal, log, settings } = this.#runtime;
    const network = await this.#runtime.network();
    const hunter = new BountyHunter(this.#runtime, this.catalog);
    for (let [joinedAt, interval] = [0, NO_CHAIN_MS]; ; await pause(interval, signal)) {
      try {
        const chain = await this.#runtime.chainIfAny();
        if (!chain) continue;
        interval = chain.pollInterval * (chain.embedded ? BOUNTY_ROUND.embedded : BOUNTY_ROUND.real);
        if (!settings.unlisted && Date.now() - joinedAt > REJOIN_MS) {
          const contacts = [...contactsOf(settings.peers ?? []), ...(await directoryContacts(chain, network))];
          await network.bootstrap(contacts, signal);
          joinedAt = Date.now();
        }
        await hunter.round();
      } catch (error) {
        if (!signal.aborted) log.warn({ reason: warningOf(error).message }, "Cannot look for peers and bounties");
      }
    }
  }

  async describe(items: Item[]): Promise<Served[]> {
    const runtime = this.#runtime;
    const [network, chain] = await Promise.all([runtime.network(), runtime.chainIfAny()]);
    const multiaddrs = network.multiaddrs();
    const keyless = (error: unknown) => (hasCode(error, "bad-key", "key-locked") ? null : Promise.reject(error));
    const address = chain ? await ownAddress(runtime).catch(keyless) : null;
    return items.map((item) => {
      const { hash, size, name, path, price } = item;
      const fingerprint = this.catalog.fingerprint(item);
      const deployment = price > 0n ? chain?.deployment : undefined;
      const link = formatLink({
        hash,
        size,
        name,
        peers: multiaddrs,
        deployment,
        fingerprint: fingerprint && fingerprintDigest(fingerprint),
      });
      return {
        hash: bare(hash),
        size,
        link,
        address,
        multiaddrs,
        listed: this.#listed,
        path,
        name,
        price,
        currency: chain?.currency,
      };
    });
  }

  async #publish(items: Item[]): Promise<Served[]> {
    if (items.length === 0) return [];
    const runtime = this.#runtime;
    const network = await runtime.network();
    const waiting = scopeOf(runtime.signal);
    await Promise.race([network.announced(), pause(ANNOUNCE_WAIT_MS, waiting.signal)]).finally(() => waiting.abort());
    const served = await this.describe(items);
    for (const file of served) runtime.emit({ event: "serving", ...file });
    return served;
  }

  /** A listing helps but is not needed, so a free file is served even by a home with no key or no gas. */
  async #list(asking: Asking): Promise<void> {
    if (!(await this.#runtime.chainIfAny())) {
      return this.#runtime.emit({ event: "notice", message: "No chain can be reached, so buyers need the link." });
    }
    this.#listed = await ensureListed(this.#runtime, asking).catch((error: unknown) => {
      if (!hasCode(error, "bad-key", "key-locked", "insufficient-funds")) throw error;
      this.#runtime.emit({
        event: "notice",
        message: `Not listed in the directory, so buyers may need the link. ${error.message}`,
      });
      return false;
    });
  }

  /** Puts back on sale what this home sold before, except under `replaced`. */
  async reopen(asking: Asking, replaced: string[] = []): Promise<Served[]> {
    const runtime = this.#runtime;
    const all = runtime.home.offers.list();
    const offers = all.filter(({ path }) => !replaced.some((root) => isWithin(realPath(root), path)));
    const chain = offers.some(({ deployment }) => deployment) ? await runtime.chain() : undefined;
    const items: Item[] = [];
    for (const offer of offers) {
      const elsewhere = offer.deployment && chain && !isOn(chain, { deployment: offer.deployment });
      // Its price is in another currency. It stays known, so that a folder around it does not sell it.
      this.#scanner.set(elsewhere ? { ...offer, price: undefined } : offer);
      if (elsewhere)
        runtime.emit({
          event: "notice",
          message: `${printable(offer.path)} is priced for another deployment. Serve it again to sell it here.`,
        });
    }
    if (chain) await (await this.seller.dealer()).limits();
    for (const { path } of offers) {
      const { added, skipped } = await this.#scanner.scan(path, asking);
      this.#scanner.warnOf(skipped);
      items.push(...added);
    }
    if (replaced.length === 0 && (offers.length > 0 || runtime.settings.relay)) await this.#list(asking);
    return this.#publish(items);
  }

  async #offerFor(path: string, order: ServeOrder): Promise<OfferRecord> {
    const { home } = this.#runtime;
    const real = realPath(path);
    const before = home.offers.get(real);
    const offer = { path: real, name: basename(path), dotfiles: order.dotfiles ?? before?.dotfiles ?? false };
    const { price } = order;
    if (price === undefined) {
      const chain = before?.deployment && (await this.#runtime.chain());
      if (before?.price && (!chain || isOn(chain, { deployment: before.deployment as Deployment })))
        return { ...before, ...offer };
      throw new FileBountyError(
        "usage",
        `Say what ${printable(offer.name)} costs with --price: 0.002, 0.01/GiB, or 0 to give it away.`,
      );
    }
    if (price === 0n || (typeof price === "string" && isFree(price))) return { ...offer, price: { amount: 0n } };
    const { currency, deployment } = await this.#runtime.chain();
    return {
      ...offer,
      deployment,
      price: typeof price === "string" ? parsePrice(price, currency) : { amount: amountOf(price, currency) },
    };
  }

  /** Nothing is stored or offered until the paths are readable and the collateral is in place. */
  async serve(order: ServeOrder, asking: Asking): Promise<Served[]> {
    const runtime = this.#runtime;
    const offers: OfferRecord[] = [];
    let dearest = 0n;
    for (const path of order.paths) {
      const offer = await this.#offerFor(path, order);
      const tree = await listFiles(runtime.home, offer.path, offer.dotfiles);
      if (tree.folders.length === 0) await checkReadable(offer.path);
      const largest = tree.files.reduce((most, { size }) => Math.max(most, size), 0);
      dearest = max(dearest, priceOf(offer.price as Price, largest));
      offers.push(offer);
    }
    if (dearest > 0n) await ensureCollateral(runtime, dearest, order.collateral, asking);
    await this.#list(asking);
    if (order.maxUpload !== undefined) this.seller.throttle.rate = order.maxUpload;

    for (const offer of offers) this.#replace(offer.path, offer);
    for (const { path } of offers) this.#scanner.warnOf((await this.#scanner.scan(path, asking)).skipped);
    return this.#publish(this.catalog.items().filter(({ path }) => offers.some((offer) => isWithin(offer.path, path))));
  }

  #replace(path: string, offer: OfferRecord | undefined): void {
    this.#scanner.remove(path);
    replaceOffers(this.#runtime.home, path, offer);
    if (offer) this.#scanner.set(offer);
  }

  /** Open deals for these files are still honoured. */
  unserve(targets: Target[]): string[] {
    const { home } = this.#runtime;
    const paths = targets.flatMap((target) => offeredPaths(home, target));
    for (const path of paths) this.#replace(path, exclusionFor(home, path));
    return paths;
  }

  stop(): Promise<void> {
    return this.#scanner.stop();
  }
}
