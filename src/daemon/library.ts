/** The operations that the CLI and the library share. Heavy modules load only once they are needed. */
import { resolve } from "node:path";
import { FileBountyError } from "../protocol/errors.js";
import { printable } from "../protocol/text/names.js";
import { parseWanted, type Wanted } from "../protocol/text/wanted.js";
import { openHome } from "../store/home.js";
import { isFolder } from "../store/output.js";
import { homePath } from "../store/paths.js";
import type { Buy } from "./buying.js";
import { buyList, type Summary } from "./checklist.js";
import { findDaemon } from "./control/client.js";
import { asError, type Confirm, type Hooks } from "./events.js";
import type { Hashed } from "./hashing.js";
import type { Bought, BuyOrder } from "./operations.js";
import { type Serving, startServing } from "./serving.js";
import type { Amount, Settings } from "./settings.js";
import { needsWatching, type Stake, stakesOf } from "./stakes.js";
import { checkSignal } from "./waits.js";

export type Selling = {
  /** Files or folders. Without any, what the home sold before goes on sale again. */
  paths?: string[];
  /** Per file, or by size as in "0.01/GiB". Zero is free. */
  price?: Amount;
  /** The collateral to have in the contract. Default: enough for ten sales at once, if there is too little for one. */
  collateral?: Amount;
  /** Also sell a folder's files whose names begin with a dot. */
  dotfiles?: boolean;
};

export type Buying = {
  /** The file to write, or an existing folder. Default: the working folder. */
  output?: string;
  /** The most to pay. Without it, `confirm` must agree to the price. */
  maxPrice?: Amount;
  /** Split the file among this many sellers, or all that there are if fewer. */
  sellers?: number;
  /** If nobody sells within `maxPrice`, post a bounty: for a week, or for this many seconds. */
  bounty?: boolean | number;
  /** In bytes: a power of two from 4 KiB to 4 MiB. Default: 256 KiB. */
  chunkSize?: number;
  /** The link's fingerprint is as trustworthy as its hash, so each seller need stake only its own lot's price. */
  trustLink?: boolean;
};

export type ServeOptions = Settings & Hooks & Selling;

type Purchasing = Settings &
  Hooks &
  Buying & {
    /**
     * When to return. "closed", the default: once the file is saved and its lots have closed. "saved": without waiting
     * for lots that failed. "waiting": nor for a bounty's seller. A daemon or a watcher must see to what is left.
     */
    until?: "closed" | "saved" | "waiting";
    /** `confirm` asks nobody, so on a real chain there must be a `maxPrice`. */
    unattended?: boolean;
  };

/** `file` is a SHA-256 in any usual form, or a link. */
export type BuyOptions = Purchasing & { file: string };

export type WatchOptions = Settings & Omit<Hooks, "confirm"> & { once?: boolean };

export type HashOptions = Omit<Hooks, "confirm"> & { path: string };

const BOUNTY_SECONDS = 7 * 24 * 3600;

async function operation<T>({ signal }: Hooks, task: () => Promise<T>): Promise<T> {
  try {
    if (signal) checkSignal(signal);
    return await task();
  } catch (error) {
    throw asError(error);
  }
}

/** Puts files on sale, and resolves once they can be bought. Collateral and gas are spent unless `confirm` says no. */
export function serve(options: ServeOptions): Promise<Serving> {
  const { paths = [], price, collateral, dotfiles, maxUpload } = options;
  const order =
    paths.length > 0
      ? { paths: paths.map((path) => resolve(path)), price, collateral, dotfiles, maxUpload }
      : undefined;
  return operation(options, async () => {
    if (options.account && (await findDaemon(options, {}))) {
      const message = "This home's daemon is running, and would sell under its own key. Stop it, or use another home.";
      throw new FileBountyError("busy", message);
    }
    return startServing(options, order, { ...options, confirm: options.confirm ?? (() => true) });
  });
}

function orderOf(options: Purchasing): Omit<BuyOrder, "wanted"> {
  const { output, peers, sellers, bounty, until, unattended } = options;
  const { maxPrice, timeout, patience, proof, reserve, chunkSize, trustLink } = options;
  const place = { output: resolve(output ?? "."), outputByDefault: output === undefined };
  if (output !== undefined && /[/\\]$/.test(output) && !isFolder(place.output)) {
    throw new FileBountyError(
      "output-unwritable",
      `There is no folder ${printable(output)}. Make it, or name a file with -o.`,
    );
  }
  const bountyFor = bounty === true ? BOUNTY_SECONDS : bounty || undefined;
  const terms = { maxPrice, timeout, patience, proof, reserve, chunkSize, trustLink };
  return { ...place, ...terms, peers, sellers, bountyFor, until, unattended };
}

/** Runs `task` through the home's daemon if one is running, and else in this process. */
async function purchasing<T>(options: Purchasing, task: (buy: Buy) => Promise<T>): Promise<T> {
  const withinLimit: Confirm = ({ about }) => options.maxPrice !== undefined && about !== "price-above-limit";
  const hooks = { ...options, confirm: options.confirm ?? withinLimit };
  // The daemon signs with the home's key, not with the caller's account.
  const remote = options.account ? undefined : await findDaemon(options, hooks);
  if (remote) return task((order) => remote("buy", order));
  return (await import("./buying.js")).buyHere(options, hooks, Boolean(options.bounty), task);
}

/** Finds sellers, pays, downloads, verifies and settles. Calling it again resumes. */
export function buy(options: BuyOptions): Promise<Bought> {
  return operation(options, () => {
    const order = { ...orderOf(options), wanted: parseWanted(options.file) };
    return purchasing(options, (buyOne) => buyOne(order));
  });
}

/** Buys every file of a checksum list into the folder `output`. */
export function buyChecklist(options: Purchasing & { list: Wanted[] }): Promise<Summary> {
  return operation(options, async () => {
    const order = orderOf({ ...options, output: resolve(options.output ?? ".") });
    return purchasing(options, (buyOne) => buyList(buyOne, options.list, order, options.onEvent ?? (() => {})));
  });
}

/** Protects the home's open deals and resumes their downloads, once or until the signal fires. Returns what is at stake. */
export function watch(options: WatchOptions = {}): Promise<Stake[]> {
  return operation(options, async () => {
    const home = openHome(homePath(options.home));
    try {
      if (options.once && !needsWatching(home)) {
        home.setNote("watchedAt", Date.now());
        return stakesOf(home);
      }
    } finally {
      home.database.close();
    }
    return (await import("./watching.js")).runWatcher(options, options.once === true, options);
  });
}

/** Hashes a file. Needs no home and no chain. */
export function hash(options: HashOptions): Promise<Hashed> {
  return operation(options, async () => (await import("./hashing.js")).hashFile(options.path, options));
}
