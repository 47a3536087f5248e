/** What is on sale: the offered paths, and the indexed files under them. */
import { basename } from "node:path";
import type { Hex } from "../../crypto/hex.js";
import { hasCode } from "../../protocol/errors.js";
import type { Fingerprint } from "../../protocol/layout.js";
import { priceOf } from "../../protocol/text/amounts.js";
import type { Home, OfferRecord } from "../../store/home.js";
import type { IndexEntry } from "../../store/indexes.js";
import { Source } from "../../store/source.js";

export type Item = IndexEntry & { name: string; price: bigint; root: string };

export class Catalog {
  /** Called with the hash of a file that has come on sale or gone off it. */
  onChange: (hash: Hex, onSale: boolean) => void = () => {};
  /** Called with the offered path under which a file was found to have changed. */
  onStale: (root: string) => void = () => {};
  readonly #home: Home;
  readonly #byPath = new Map<string, Item>();
  readonly #byHash = new Map<Hex, Set<Item>>();

  constructor(home: Home) {
    this.#home = home;
  }

  get isEmpty(): boolean {
    return this.#byPath.size === 0;
  }

  items(): Item[] {
    return [...this.#byPath.values()];
  }

  at(path: string): Item | undefined {
    return this.#byPath.get(path);
  }

  add(offer: OfferRecord, entry: IndexEntry): Item {
    const { path, stamp, hash, size } = entry;
    const name = path === offer.path ? offer.name : basename(path);
    const item = {
      path,
      stamp,
      hash,
      size,
      name,
      price: priceOf(offer.price ?? { amount: 0n }, size),
      root: offer.path,
    };
    const [before, copies] = [this.#byPath.get(path), this.#byHash.get(hash) ?? new Set<Item>()];
    this.#byHash.set(hash, copies.add(item));
    if (before) this.#drop(before);
    this.#byPath.set(path, item);
    if (copies.size === 1 && before?.hash !== hash) this.onChange(hash, true);
    return item;
  }

  remove(path: string): void {
    const item = this.#byPath.get(path);
    if (item) this.#drop(item);
  }

  #drop(item: Item): void {
    const copies = this.#byHash.get(item.hash);
    this.#byPath.delete(item.path);
    copies?.delete(item);
    if (copies?.size !== 0) return;
    this.#byHash.delete(item.hash);
    this.onChange(item.hash, false);
  }

  /** The cheapest copy on sale. */
  find(hash: Hex): Item | undefined {
    return [...(this.#byHash.get(hash) ?? [])].sort((a, b) => Number(a.price - b.price))[0];
  }

  fingerprint(item: Item): Fingerprint | undefined {
    return this.#home.indexes.fingerprint(item);
  }

  /** Opens any unchanged copy of the file, on sale or not, since open deals are honoured. Changed ones go off sale. */
  async open(hash: Hex, chunkSize: number): Promise<Source | undefined> {
    const { indexes } = this.#home;
    for (const entry of indexes.withHash(hash)) {
      const index = indexes.load(entry);
      try {
        if (index) return await Source.open(index, chunkSize);
      } catch (error) {
        if (!hasCode(error, "file-changed", "file-unreadable")) throw error;
        const root = this.#byPath.get(entry.path)?.root;
        this.remove(entry.path);
        if (root !== undefined) this.onStale(root);
      }
    }
    return undefined;
  }
}
