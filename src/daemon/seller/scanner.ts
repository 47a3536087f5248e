/** Keeps the catalog in step with the disk: indexes what is new or changed, and drops what is gone. */
import { existsSync, type FSWatcher, watch } from "node:fs";
import { basename, dirname } from "node:path";
import { type FileBountyError, hasCode } from "../../protocol/errors.js";
import type { OfferRecord } from "../../store/home.js";
import type { IndexEntry } from "../../store/indexes.js";
import { PARTIAL_SUFFIX } from "../../store/partial.js";
import type { Found } from "../../store/tree.js";
import { asError, warningOf } from "../events.js";
import type { Runtime } from "../runtime.js";
import type { Catalog, Item } from "./catalog.js";
import { indexFiles } from "./indexing.js";
import { isWithin, listFiles } from "./offers.js";

/** A file that was written this recently may still be growing, and hashing it would be wasted. */
const SETTLE_MS = 500;
/** Network file systems send no notifications, and the system may run out of watches. */
const RESCAN_MS = 5 * 60_000;

export type Scan = { added: Item[]; skipped: FileBountyError[] };

export class Scanner {
  /** Called with files that came on sale without anyone asking. */
  onAdded: (items: Item[]) => void = () => {};
  readonly #runtime: Runtime;
  readonly #catalog: Catalog;
  readonly #offers = new Map<string, OfferRecord>();
  readonly #watchers = new Map<string, Map<string, FSWatcher>>();
  readonly #timers = new Map<string, { timer: NodeJS.Timeout; at: number }>();
  readonly #named = new Set<string>();
  #scans: Promise<unknown> = Promise.resolve();

  constructor(runtime: Runtime, catalog: Catalog) {
    this.#runtime = runtime;
    this.#catalog = catalog;
    catalog.onStale = (root) => this.#rescanIn(root, SETTLE_MS);
  }

  /** Adds or replaces an offer. Files under it stay as they are until `scan`. */
  set(offer: OfferRecord): void {
    this.#offers.set(offer.path, offer);
  }

  /** Takes everything under `path` off sale. */
  remove(path: string): void {
    for (const root of [...this.#offers.keys()].filter((each) => isWithin(path, each))) {
      this.#offers.delete(root);
      this.#follow(root, []);
    }
    for (const item of this.#catalog.items()) if (isWithin(path, item.path)) this.#catalog.remove(item.path);
  }

  /** `patient` leaves files that are being written for a later scan. */
  scan(root: string, { patient = false, signal = this.#runtime.signal } = {}): Promise<Scan> {
    const scanning = this.#scans.then(() => this.#scan(root, patient, signal));
    // Its caller gets the failure; the next scan only waits its turn.
    this.#scans = scanning.catch(() => {});
    return scanning;
  }

  async #scan(root: string, patient: boolean, signal: AbortSignal): Promise<Scan> {
    const { home } = this.#runtime;
    const offer = this.#offers.get(root);
    if (!offer?.price) return { added: [], skipped: [] };
    // A path with an offer of its own takes its price, or its absence, from that.
    const tree = await listFiles(home, root, offer.dotfiles, [...this.#offers.keys()]);
    this.#follow(root, tree.folders.length > 0 ? tree.folders : [dirname(root)]);

    const stored = new Map(home.indexes.all().map((entry) => [entry.path, entry]));
    const stamps = new Map(tree.files.map(({ path, stamp }) => [path, stamp]));
    const isOurs = (path: string) => this.#offerFor(path) === offer;
    for (const item of this.#catalog.items()) {
      if (isOurs(item.path) && stamps.get(item.path) !== item.stamp) this.#catalog.remove(item.path);
    }
    // A folder that cannot be read now, such as an unmounted disk, keeps its indexes.
    const isGone = (path: string) => !stamps.has(path) && !tree.skipped.some((each) => isWithin(each.path, path));
    home.indexes.remove([...stored.keys()].filter((path) => isOurs(path) && isGone(path) && !existsSync(path)));

    const scan: Scan = { added: [], skipped: tree.skipped.map(({ error }) => error) };
    const add = (entry: IndexEntry) => {
      const before = this.#catalog.at(entry.path);
      if (!isOurs(entry.path)) return;
      const item = this.#catalog.add(offer, entry);
      if (before?.hash !== item.hash || before.price !== item.price) scan.added.push(item);
    };
    const unknown: Found[] = [];
    for (const file of tree.files) {
      const entry = stored.get(file.path);
      if (entry?.stamp === file.stamp) add(entry);
      else if (patient && Math.abs(Date.now() - file.changedAt) < SETTLE_MS) this.#rescanIn(root, SETTLE_MS);
      else unknown.push(file);
    }
    const skip = (error: FileBountyError) => {
      if (hasCode(error, "file-changed")) this.#rescanIn(root, SETTLE_MS);
      if (!patient || !hasCode(error, "file-changed")) scan.skipped.push(error);
    };
    await indexFiles(this.#runtime, unknown, { add, skip, signal });
    return scan;
  }

  #offerFor(path: string): OfferRecord | undefined {
    for (let at = path; ; at = dirname(at)) {
      if (this.#offers.has(at) || at === dirname(at)) return this.#offers.get(at);
    }
  }

  /** Names each unreadable file once. */
  warnOf(skipped: FileBountyError[]): void {
    for (const error of skipped.filter(({ message }) => !this.#named.has(message))) {
      this.#named.add(error.message);
      this.#runtime.emit({ ...warningOf(error), message: `Skipped: ${error.message}` });
    }
  }

  #rescanIn(root: string, delay: number): void {
    const [planned, at] = [this.#timers.get(root), Date.now() + delay];
    if (this.#runtime.signal.aborted || (planned && planned.at <= at)) return;
    clearTimeout(planned?.timer);
    const rescan = async () => {
      this.#timers.delete(root);
      try {
        const { added, skipped } = await this.scan(root, { patient: true });
        this.warnOf(skipped);
        this.onAdded(added);
      } catch (error) {
        if (!this.#runtime.signal.aborted) this.warnOf([asError(error)]);
      }
    };
    this.#timers.set(root, { timer: setTimeout(rescan, delay).unref(), at });
  }

  /** Watches exactly `folders` for `root`. One watch a folder is enough, however many files it holds. */
  #follow(root: string, folders: string[]): void {
    const before = this.#watchers.get(root) ?? new Map<string, FSWatcher>();
    const watchers = new Map<string, FSWatcher>();
    this.#watchers.set(root, watchers);
    for (const folder of folders) {
      const notice = (_: string, name: string | null) => {
        const concerns = isWithin(root, folder)
          ? !name?.endsWith(PARTIAL_SUFFIX)
          : name === null || name === basename(root);
        if (concerns) this.#rescanIn(root, SETTLE_MS);
      };
      try {
        watchers.set(
          folder,
          watch(folder, { persistent: false }, notice).on("error", () => notice("error", null)),
        );
      } catch (error) {
        this.#runtime.log.debug({ folder, error: String(error) }, "Cannot watch a folder; it is scanned now and then");
      }
    }
    // Only now, so that no change falls between the old watches and the new.
    for (const watcher of before.values()) watcher.close();
    // A new folder may have changed between being listed and being watched.
    if (folders.length > 0)
      this.#rescanIn(
        root,
        folders.every((folder) => before.has(folder) || !watchers.has(folder)) ? RESCAN_MS : SETTLE_MS,
      );
  }

  async stop(): Promise<void> {
    for (const { timer } of this.#timers.values()) clearTimeout(timer);
    await this.#scans;
    for (const root of this.#watchers.keys()) this.#follow(root, []);
  }
}
