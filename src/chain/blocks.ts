/** Where the chain stands, and which of its blocks can still be undone. */
import { numberToHex, type RpcBlock } from "viem";
import type { Hex } from "../crypto/hex.js";
import { FileBountyError } from "../protocol/errors.js";
import { ifRefused, type Rpc } from "./rpc.js";

/** Seconds by which a head may trail the wall clock: many missed slots, and some drift of this machine's clock. */
const MAX_LAG = 180;
/** After this many milliseconds, a head that is still lower than it once was is taken for a reorganisation. */
const BACKWARDS_MEMORY = 60_000;
/** Stands in for the `finalized` tag on a chain that has none. */
const FINAL_DEPTH = 256;

export type BlockId = { number: number; hash: Hex };

export type Head = BlockId & {
  /** Chain time, in seconds. */
  time: number;
  baseFee: bigint;
  /** Why this may not be the chain's real head. */
  stale?: string;
};

export type Finality = "final" | "pending" | "replaced";

export type Blocks = {
  /** The highest head that any server has. Later reads go to that server. */
  head(): Promise<Head>;
  /** Nothing if the server has no such block. */
  hashAt(number: number): Promise<Hex | undefined>;
  /** The highest block that no reorganisation can reach. */
  finalized(): Promise<number>;
  finality(block: BlockId): Promise<Finality>;
};

function toHead(block: RpcBlock): Head {
  const baseFee = BigInt(block.baseFeePerGas ?? 0);
  return { number: Number(block.number), hash: block.hash as Hex, time: Number(block.timestamp), baseFee };
}

/** `realTime` is false for a chain whose clock may be set at will. */
export function createBlocks(rpc: Rpc, { realTime }: { realTime: boolean }): Blocks {
  let highest: Head | undefined;
  let backwardsSince: number | undefined;

  function staleness(head: Head, before: Head | undefined): string | undefined {
    if (before && head.number < before.number && head.time <= before.time) {
      backwardsSince ??= Date.now();
      if (Date.now() - backwardsSince < BACKWARDS_MEMORY) {
        return `the head went back from block ${before.number} to ${head.number}`;
      }
    }
    backwardsSince = undefined;
    if (highest === before || head.number > (highest?.number ?? 0)) highest = head;
    const lag = Math.round(Date.now() / 1000 - head.time);
    return realTime && lag > MAX_LAG ? `the newest block, ${head.number}, is ${lag} s old` : undefined;
  }

  async function head(): Promise<Head> {
    const before = highest;
    const answers = await rpc.survey("eth_getBlockByNumber", ["latest", false]);
    const [best] = answers.sort((a, b) => Number(b.result?.number ?? -1) - Number(a.result?.number ?? -1));
    if (!best?.result) throw new FileBountyError("chain-unreachable", "The RPC has no blocks yet. Try another --rpc.");
    best.prefer();
    const found = toHead(best.result);
    const stale = staleness(found, before);
    return stale ? { ...found, stale } : found;
  }

  async function hashAt(number: number): Promise<Hex | undefined> {
    return (await rpc.request("eth_getBlockByNumber", [numberToHex(number), false]))?.hash ?? undefined;
  }

  async function finalized(): Promise<number> {
    const block = await rpc.request("eth_getBlockByNumber", ["finalized", false]).catch(ifRefused(null));
    return block ? Number(block.number) : Number(await rpc.request("eth_blockNumber")) - FINAL_DEPTH;
  }

  async function finality({ number, hash }: BlockId): Promise<Finality> {
    // In this order: a hash read before the block became final could since have been replaced.
    const final = await finalized();
    const found = await hashAt(number);
    if (found === undefined) return "pending";
    if (found !== hash) return "replaced";
    return number <= final ? "final" : "pending";
  }

  return { head, hashAt, finalized, finality };
}
