/** The stored offers. These work with or without a daemon. */
import { existsSync, realpathSync } from "node:fs";
import { basename, sep } from "node:path";
import { bare } from "../../crypto/hex.js";
import { FileBountyError } from "../../protocol/errors.js";
import { printable } from "../../protocol/text/names.js";
import { inputError } from "../../store/errors.js";
import type { Home, OfferRecord } from "../../store/home.js";
import { type Tree, walk } from "../../store/tree.js";
import type { Target } from "../operations.js";

export function isWithin(root: string, path: string): boolean {
  return path === root || path.startsWith(root.endsWith(sep) ? root : root + sep);
}

export function realPath(path: string): string {
  try {
    return realpathSync(path);
  } catch (error) {
    throw inputError(path, error);
  }
}

/** The files under `root` that may be offered. The home, with its keys, never is. */
export function listFiles(home: Home, root: string, dotfiles: boolean, exclude: string[] = []): Promise<Tree> {
  const own = realPath(home.path);
  if (!isWithin(own, root)) return walk(root, { dotfiles, exclude: new Set([own, ...exclude]) });
  throw new FileBountyError(
    "not-allowed",
    `${printable(root)} is part of the home, which holds keys and is never sold.`,
  );
}

/** `offer` takes the place of all those at or under `path`. */
export function replaceOffers(home: Home, path: string, offer: OfferRecord | undefined): void {
  home.database.transaction(() => {
    for (const each of home.offers.list()) if (isWithin(path, each.path)) home.offers.remove(each.path);
    if (offer) home.offers.put(offer.path, offer);
  });
}

/** The paths that `target` names: an absolute path that is on sale, or the hash of files that are. */
export function offeredPaths(home: Home, target: Target): string[] {
  const offers = home.offers.list().filter(({ price }) => price);
  const copies = target.hash ? home.indexes.withHash(target.hash).map(({ path }) => path) : [];
  const named = copies.length > 0 ? copies : [existsSync(target.path) ? realPath(target.path) : target.path];
  const paths = named.filter((path) =>
    offers.some((offer) => isWithin(offer.path, path) || isWithin(path, offer.path)),
  );
  if (paths.length > 0) return paths;
  const what = target.hash ? bare(target.hash) : printable(target.path);
  throw new FileBountyError("not-found", `${what} is not on sale. \`filebounty files\` lists what is.`);
}

/** What keeps `path` off sale, if a folder around it is on sale. */
export function exclusionFor(home: Home, path: string): OfferRecord | undefined {
  const enclosed = home.offers.list().some((offer) => offer.path !== path && isWithin(offer.path, path));
  return enclosed ? { path, name: basename(path), dotfiles: false } : undefined;
}
