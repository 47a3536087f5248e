/** Lists the files under a path. */
import { lstat, readdir } from "node:fs/promises";
import { join } from "node:path";
import type { FileBountyError } from "../protocol/errors.js";
import { inputError } from "./errors.js";
import { stampOf } from "./indexer.js";
import { PARTIAL_SUFFIX } from "./partial.js";

export type Found = { path: string; stamp: string; size: number; changedAt: number };

export type Tree = { files: Found[]; folders: string[]; skipped: { path: string; error: FileBountyError }[] };

/** Follows no symbolic link, and leaves out partial downloads and whatever `exclude` names below `root`. */
export async function walk(root: string, options: { dotfiles: boolean; exclude: Set<string> }): Promise<Tree> {
  const tree: Tree = { files: [], folders: [], skipped: [] };
  const wanted = (name: string) => (options.dotfiles || !name.startsWith(".")) && !name.endsWith(PARTIAL_SUFFIX);

  async function visit(path: string): Promise<void> {
    try {
      const stats = await lstat(path, { bigint: true });
      if (stats.isFile()) {
        tree.files.push({ path, stamp: stampOf(stats), size: Number(stats.size), changedAt: Number(stats.ctimeMs) });
      } else if (stats.isDirectory()) {
        const children = (await readdir(path)).filter(wanted).map((name) => join(path, name));
        tree.folders.push(path);
        await Promise.all(children.filter((child) => !options.exclude.has(child)).map(visit));
      }
    } catch (error) {
      tree.skipped.push({ path, error: inputError(path, error) });
    }
  }

  await visit(root);
  tree.files.sort((a, b) => (a.path < b.path ? -1 : 1));
  return tree;
}
