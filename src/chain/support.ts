/** Whether a chain can run the contracts, judged by what it does rather than by its id. */
import { numberToHex, padHex, size } from "viem";
import type { Hex } from "../crypto/hex.js";
import { FileBountyError } from "../protocol/errors.js";
import { ifRefused, type Rpc } from "./rpc.js";

/** Each takes zeroes as valid input. A missing one succeeds too, but returns nothing. */
const PRECOMPILES = [
  { family: "BN254 (EIP-196, EIP-197)", address: 0x06, input: 128, output: 64 },
  { family: "BN254 (EIP-196, EIP-197)", address: 0x07, input: 96, output: 64 },
  { family: "BN254 (EIP-196, EIP-197)", address: 0x08, input: 192, output: 32 },
  { family: "BLS12-381 (EIP-2537)", address: 0x0b, input: 256, output: 128 },
  { family: "BLS12-381 (EIP-2537)", address: 0x0d, input: 512, output: 256 },
  { family: "BLS12-381 (EIP-2537)", address: 0x0f, input: 384, output: 32 },
  { family: "BLS12-381 (EIP-2537)", address: 0x10, input: 64, output: 128 },
];

/** Init code that returns `block.number`. */
export const BLOCK_NUMBER_PROBE: Hex = "0x4360005260206000f3";

/** Names the precompiles that are missing. */
export async function requirePrecompiles(rpc: Rpc, chainId: number): Promise<void> {
  const findings = await Promise.all(
    PRECOMPILES.map(async ({ family, address, input, output }) => {
      const call = { to: numberToHex(address, { size: 20 }), data: padHex("0x", { size: input }) };
      const result = await rpc.request("eth_call", [call, "latest"]).catch(ifRefused<Hex>("0x"));
      return size(result) === output ? [] : [family];
    }),
  );
  const missing = [...new Set(findings.flat())];
  if (missing.length > 0) {
    throw new FileBountyError(
      "unsupported-chain",
      `Chain ${chainId} lacks the precompiles for ${missing.join(" and ")}. Use a chain with the Prague upgrade.`,
    );
  }
}

/**
 * The contract notes the block of each opening, for confirmations and for reading terms back. On Arbitrum chains
 * `block.number` is the parent chain's, so a seller would take every opening for deeply buried.
 */
export async function requireOwnBlockNumbers(rpc: Rpc, chainId: number): Promise<void> {
  const height = Number(await rpc.request("eth_blockNumber"));
  const call = rpc.request("eth_call", [{ data: BLOCK_NUMBER_PROBE }, numberToHex(height)]);
  const seen = await call.catch(ifRefused<Hex>("0x"));
  // Some servers run no init code in a call, and some run a call as if in the next block.
  if (size(seen) !== 32 || [height, height + 1].includes(Number(seen))) return;
  throw new FileBountyError(
    "unsupported-chain",
    `Contracts on chain ${chainId} see block ${BigInt(seen)} in its block ${height}, as on Arbitrum, so confirmations cannot be counted. Use another chain.`,
  );
}
