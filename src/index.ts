/** The library: the CLI's own operations, behind the options that every later release will keep. */
import { guarded } from "./daemon/callbacks.js";
import type { Hooks } from "./daemon/events.js";
import type { Hashed } from "./daemon/hashing.js";
import { type Buying, buy as buyFile } from "./daemon/library/buy.js";
import { hash as hashFile } from "./daemon/library/hash.js";
import { type Selling, serve as startServing } from "./daemon/library/serve.js";
import { watch as runWatcher } from "./daemon/library/watch.js";
import { BUY_RULES, checked, HASH_RULES, SERVE_RULES, WATCH_RULES } from "./daemon/options.js";
import type { Serving } from "./daemon/serving.js";
import type { Amount, Settings } from "./daemon/settings.js";
import type { Stake } from "./daemon/stakes.js";

export type { Event, EventOf, Question } from "./daemon/events.js";
export type { Served } from "./daemon/operations.js";
export type { Currency, Outcome } from "./protocol/deal.js";
export { type ErrorCode, FileBountyError } from "./protocol/errors.js";
export type { Amount, Hashed, Serving, Stake };

/** What `serve`, `buy` and `watch` all take. Durations are in seconds. */
export type CommonOptions = Pick<Hooks, "signal" | "onEvent"> &
  Pick<Settings, "home" | "rpc" | "contract" | "account" | "passphrase" | "log"> &
  Pick<Settings, "patience" | "proof" | "peers" | "mdns" | "allowPrivate">;

type TradeOptions = CommonOptions &
  Pick<Hooks, "confirm"> &
  Pick<Settings, "timeout" | "reserve" | "listen" | "announce" | "viaRelay">;

export type ServeOptions = TradeOptions &
  Selling &
  Pick<Settings, "confirmations" | "autoChallenge" | "relay" | "unlisted" | "maxUpload" | "metricsPort">;

export type BuyOptions = TradeOptions &
  Buying & {
    /** A SHA-256 in any usual form, or a link. */
    file: string;
    /** "closed", the default, also waits out any lot that failed. After "saved", a watcher must see to those. */
    until?: "closed" | "saved";
  };

export type WatchOptions = CommonOptions &
  Pick<Settings, "guardian" | "autoChallenge"> & {
    /** Do what is due now, and return. */
    once?: boolean;
  };

export type HashOptions = Pick<Hooks, "signal" | "onEvent"> & { path: string };

/** `wasThere` says that the right file was at `path` already, so that nothing was bought. */
export type Bought = { hash: string; path: string; size: number; paid: bigint; wasThere: boolean };

/** Puts files on sale, and resolves once they can be bought. Collateral and gas are spent unless `confirm` says no. */
export async function serve(options: ServeOptions): Promise<Serving> {
  return startServing(guarded(checked(options, SERVE_RULES)));
}

/** Finds sellers, pays, downloads, verifies and settles. Calling it again resumes. */
export async function buy(options: BuyOptions): Promise<Bought> {
  // Only the CLI's way to leave a bounty waiting ends without a file.
  return (await buyFile(guarded(checked(options, BUY_RULES, "file")))) as Bought;
}

/** Protects the home's deals and resumes their downloads, once or until the signal fires. Returns what is at stake. */
export async function watch(options: WatchOptions = {}): Promise<Stake[]> {
  return runWatcher(guarded(checked(options, WATCH_RULES)));
}

/** Hashes a file. Needs no home and no chain. */
export async function hash(options: HashOptions): Promise<Hashed> {
  return hashFile(guarded(checked(options, HASH_RULES, "path")));
}
