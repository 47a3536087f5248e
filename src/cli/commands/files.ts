import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { findDaemon } from "../../daemon/control/client.js";
import type { Target } from "../../daemon/operations.js";
import { exclusionFor, offeredPaths, replaceOffers } from "../../daemon/seller/offers.js";
import { FileBountyError } from "../../protocol/errors.js";
import { printable } from "../../protocol/text/names.js";
import { formatSize } from "../../protocol/text/units.js";
import { openHome } from "../../store/home.js";
import type { Handler } from "../program.js";
import { shortPath } from "../render.js";
import { table } from "../table.js";
import { priceText } from "./serve.js";

export const files: Handler = async ({ options, screen }) => {
  const daemon = await findDaemon(options, options);
  if (!daemon)
    throw new FileBountyError(
      "no-daemon",
      "No daemon is running, so nothing is on sale. Start one with `filebounty daemon`.",
    );
  const served = await daemon("files", null);
  for (const file of served) screen.result({ event: "serving", ...file });
  const rows = served.map((file) => [
    file.hash,
    formatSize(file.size),
    priceText(file),
    printable(shortPath(file.path)),
  ]);
  if (rows.length > 0) screen.result(undefined, table(rows));
  else screen.note("Nothing is on sale.");
  return undefined;
};

function targetOf(text: string): Target {
  const digits = existsSync(text) ? undefined : /^(?:0x)?([0-9a-f]{64})$/.exec(text.toLowerCase())?.[1];
  return { path: resolve(text), hash: digits === undefined ? undefined : `0x${digits}` };
}

function unserveStored(path: string, targets: Target[]): string[] {
  const home = openHome(path);
  const paths = targets.flatMap((target) => offeredPaths(home, target));
  for (const each of paths) replaceOffers(home, each, exclusionFor(home, each));
  return paths;
}

export const unserve: Handler = async ({ options, screen }, args) => {
  const [daemon, targets] = [await findDaemon(options, options), args.map(targetOf)];
  for (const path of daemon ? await daemon("unserve", targets) : unserveStored(options.home as string, targets)) {
    screen.result(
      { event: "unserved", path },
      `${printable(shortPath(path))} is off sale. Its open deals are still honoured.`,
    );
  }
  return undefined;
};
