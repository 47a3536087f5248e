/** Turns what the user asked for into a download's record, which may be one that is under way. */
import { existsSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { contactsOf } from "../../net/contact.js";
import { deploymentKey, MAX_LOTS } from "../../protocol/deal.js";
import { FileBountyError } from "../../protocol/errors.js";
import { isChunkSize, MAX_FILE_SIZE } from "../../protocol/layout.js";
import { isFree } from "../../protocol/text/amounts.js";
import { printable, safeFileName } from "../../protocol/text/names.js";
import type { Wanted } from "../../protocol/text/wanted.js";
import type { DownloadRecord } from "../../store/home.js";
import { checkWritable, isFolder, partialPathFor } from "../../store/output.js";
import type { PartialRecord } from "../../store/partial.js";
import type { BuyOrder } from "../operations.js";
import { amountOf } from "../own-terms.js";
import type { Runtime } from "../runtime.js";
import type { Amount } from "../settings.js";

function usage(message: string): FileBountyError {
  return new FileBountyError("usage", message);
}

export function checkOrder({ wanted, peers = [], sellers, bountyFor, maxPrice, chunkSize }: BuyOrder): void {
  contactsOf([...peers, ...wanted.peers]);
  if (sellers !== undefined && !(Number.isInteger(sellers) && sellers >= 1 && sellers <= MAX_LOTS)) {
    throw usage(`A deal has 1 to ${MAX_LOTS} sellers. Set --sellers within that.`);
  }
  if (bountyFor !== undefined && (maxPrice === undefined || isZero(maxPrice))) {
    throw usage("A bounty needs a highest price above zero. Add --max-price.");
  }
  if (chunkSize !== undefined && !isChunkSize(MAX_FILE_SIZE, chunkSize)) {
    throw usage("A chunk size is a power of two from 4 KiB to 4 MiB.");
  }
}

function isZero(amount: Amount): boolean {
  return typeof amount === "string" ? isFree(amount) : amount === 0n;
}

function outputOf({ output, wanted }: BuyOrder): DownloadRecord["output"] {
  const folder = isFolder(output) ? output : undefined;
  checkWritable(folder ?? dirname(output));
  if (folder === undefined) return { file: output };
  const name = wanted.name === undefined ? undefined : safeFileName(wanted.name);
  return name === undefined ? { folder } : { file: join(folder, name) };
}

/** A link may name a deployment, but only the user's settings choose one. */
async function checkDeployment(runtime: Runtime, { deployment }: Wanted): Promise<void> {
  if (!deployment || deploymentKey(deployment) === deploymentKey((await runtime.chain()).deployment)) return;
  const own = (await runtime.chain()).deployment;
  const message = `The link is for contract ${deployment.contract} on chain ${deployment.chainId}, but this is set up for ${own.contract} on chain ${own.chainId}. If you trust the link's, choose it with --rpc and --contract.`;
  throw new FileBountyError(deployment.chainId === own.chainId ? "wrong-contract" : "wrong-chain", message);
}

/** Points a partial file at the output that is asked for now. It cannot cross to another disk. */
function retarget(partial: PartialRecord, output: DownloadRecord["output"]): PartialRecord {
  const target = "file" in output ? output.file : join(output.folder, basename(partial.target));
  if (!existsSync(partial.path)) return { ...partial, target, path: partialPathFor(target) };
  if (statSync(partial.path).dev === statSync(dirname(target)).dev) return { ...partial, target };
  throw usage(
    `This file is partly downloaded to ${printable(partial.target)}, on another disk. Leave out -o to finish it there.`,
  );
}

export async function recordFor(runtime: Runtime, order: BuyOrder): Promise<DownloadRecord> {
  const { wanted, sellers, bountyFor, timeout, patience, proof, chunkSize, peers = [] } = order;
  const before = runtime.home.downloads.get(wanted.hash);
  const stays = order.outputByDefault && before?.partial && isFolder(dirname(before.partial.target));
  const output = stays ? before.output : outputOf(order);
  await checkDeployment(runtime, wanted);
  // Without a chain only free files can be had, and any limit allows those.
  const inCurrency = async (amount: Amount | undefined) => {
    if (amount === undefined) return undefined;
    const chain = isZero(amount) ? undefined : await runtime.chainIfAny();
    return chain ? amountOf(amount, chain.currency) : 0n;
  };
  const [maxPrice, reserve] = [await inCurrency(order.maxPrice), await inCurrency(order.reserve)];
  if (
    order.unattended &&
    (maxPrice ?? before?.maxPrice) === undefined &&
    (await runtime.chainIfAny())?.embedded === false
  ) {
    throw usage("On a real chain, buying without being asked needs a limit. Add --max-price.");
  }
  const record: DownloadRecord = {
    ...{ wanted, output, peers, sellers, bountyFor, timeout, patience, proof, chunkSize, maxPrice, reserve },
    ...{ approved: false, deals: [], earlierDeals: [], falseFingerprints: before?.falseFingerprints ?? [] },
  };
  if (!before) return record;
  if (before.saved) return { ...record, earlierDeals: [...before.earlierDeals, ...before.deals] };
  return {
    ...record,
    wanted: { ...before.wanted, ...wanted, peers: [...new Set([...wanted.peers, ...before.wanted.peers])] },
    peers: [...new Set([...peers, ...before.peers])],
    maxPrice: maxPrice ?? before.maxPrice,
    bountyFor: bountyFor ?? before.bountyFor,
    approved: before.approved && (maxPrice ?? before.maxPrice) === before.maxPrice,
    deals: before.deals,
    earlierDeals: before.earlierDeals,
    partial: before.partial && (stays ? before.partial : retarget(before.partial, output)),
  };
}
