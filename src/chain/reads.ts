/** The contract's state. Nothing here needs a filter or a scan of the logs. */
import {
  type ContractFunctionArgs,
  type ContractFunctionName,
  type ContractFunctionReturnType,
  decodeFunctionData,
  decodeFunctionResult,
  encodeEventTopics,
  encodeFunctionData,
  numberToHex,
  zeroAddress,
} from "viem";
import type { Hex } from "../crypto/hex.js";
import { type Address, type Deal, type DealState, type Deployment, PHASES, type Phase } from "../protocol/deal.js";
import { dealId } from "../protocol/signing.js";
import { fileBountyAbi } from "./generated/contracts.js";
import type { Rpc } from "./rpc.js";
import { tokenBalance } from "./token.js";

/** Entries per call: few enough for a provider's gas cap even when every deal has 32 disputed lots. */
const PAGE = 50;

export type Account = {
  /** Collateral and payouts that can be withdrawn. */
  free: bigint;
  guardian?: Address;
  /** The BLS key, once it has joined. */
  key?: Hex;
  /** `0x` if it has announced nothing. */
  contact: Hex;
};

export type Bounty = {
  id: bigint;
  poster: Address;
  hash: Hex;
  maxPrice: bigint;
  expiry: number;
  escrow: bigint;
  contact: Hex;
};

export type Reads = {
  /** Nothing in place of a deal that has not been opened. */
  deals(ids: Hex[], atBlock?: number): Promise<(DealState | undefined)[]>;
  account(address: Address): Promise<Account>;
  /** `wallet` is in the deployment's currency and `gas` in the chain's own. Without a token they are the same money. */
  balances(address: Address): Promise<{ wallet: bigint; gas: bigint }>;
  /** Each address's free collateral. */
  fundsOf(addresses: Address[]): Promise<bigint[]>;
  directory(): AsyncIterable<{ address: Address; contact: Hex }>;
  /** Those that are neither filled nor taken back, expired or not. */
  bounties(): AsyncIterable<Bounty>;
  bounty(id: bigint): Promise<Bounty | undefined>;
  /** A deal's terms, read back from the transaction that opened it. */
  openingOf(id: Hex): Promise<{ tx: Hex; deal: Deal } | undefined>;
};

export declare function createReads(rpc: Rpc, deployment: Deployment, token: Address | undefined): Reads;
