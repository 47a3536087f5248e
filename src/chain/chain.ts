/** A connection to one deployment, checked before anything is trusted. It only reads; `sender.ts` writes. */
import { getAddress } from "viem";
import type { Hex } from "../crypto/hex.js";
import type { Address, Currency, Deployment } from "../protocol/deal.js";
import { FileBountyError } from "../protocol/errors.js";
import type { Log } from "../protocol/log.js";
import { type Blocks, createBlocks } from "./blocks.js";
import { checkContract } from "./code.js";
import { EMBEDDED_CONTRACT } from "./embedded.js";
import { createGas, type Gas } from "./gas.js";
import { EMBEDDED_CHAIN_ID, type Network, networkOf } from "./networks.js";
import { createReads, type Reads } from "./reads.js";
import { createRpc, type Rpc, type RpcTiming } from "./rpc.js";
import { requireOwnBlockNumbers } from "./support.js";
import { describeToken } from "./token.js";

export type { Head } from "./blocks.js";
export type { Bounty } from "./reads.js";

export type Chain = Network &
  Blocks &
  Reads &
  Gas & {
    deployment: Deployment;
    embedded: boolean;
    currency: Currency;
    /** Tells one instance of the embedded chain from another. */
    genesis(): Promise<Hex>;
    /** For the other files of this adapter. */
    rpc: Rpc;
  };

export type ChainOptions = {
  rpc: string[];
  /** May be left out on the embedded chain. */
  contract?: Address;
  log: Log;
  /** Ends every call on this connection, now and later. */
  signal?: AbortSignal;
  timing?: Partial<RpcTiming>;
};

export async function connectChain({ rpc: urls, contract, log, signal, timing }: ChainOptions): Promise<Chain> {
  const rpc = createRpc({ urls, log, signal, timing });
  const chainId = await rpc.chainId();
  const embedded = chainId === EMBEDDED_CHAIN_ID;
  if (!contract && !embedded) {
    throw new FileBountyError(
      "bad-config",
      `No contract is set for chain ${chainId}. Name one with --contract, or make one with \`filebounty deploy\`.`,
    );
  }
  const deployment = { chainId, contract: getAddress(contract ?? EMBEDDED_CONTRACT) };
  const network = networkOf(chainId);
  const blocks = createBlocks(rpc, { realTime: !embedded });
  // A server that lags might not have the contract yet.
  if (urls.length > 1) await blocks.head();
  const [token] = await Promise.all([checkContract(rpc, deployment), embedded || requireOwnBlockNumbers(rpc, chainId)]);
  return {
    ...network,
    ...blocks,
    ...createReads(rpc, deployment, token),
    ...createGas(rpc),
    deployment,
    embedded,
    currency: token ? await describeToken(rpc, token) : network.gasCurrency,
    async genesis() {
      // Instances that start in the same second share block 0. Block 1, the deployment, is unique.
      const hash = await blocks.hashAt(1);
      if (!hash) throw new FileBountyError("chain-unreachable", "The RPC lacks the first block. Try another --rpc.");
      return hash;
    },
    rpc,
  };
}
