/** What differs from chain to chain. */
import type { Currency } from "../protocol/deal.js";

export const EMBEDDED_CHAIN_ID = 31337;

export type Network = {
  gasCurrency: Currency;
  /** How deep an opening should be before a seller sends; 1 is just mined. */
  confirmations: number;
  /** Milliseconds between looks at the chain while something is awaited. */
  pollInterval: number;
};

function network(symbol: string, confirmations: number, pollInterval: number): Network {
  return { gasCurrency: { symbol, decimals: 18 }, confirmations, pollInterval };
}

const ETHEREUM = network("ETH", 2, 4000);
/** One sequencer orders the blocks, so waiting for a few more proves little. */
const ROLLUP = network("ETH", 2, 1000);

const NETWORKS: Record<number, Network> = {
  [EMBEDDED_CHAIN_ID]: network("ETH", 1, 250),
  1: ETHEREUM,
  11155111: ETHEREUM, // Sepolia
  560048: ETHEREUM, // Hoodi
  10: ROLLUP, // OP Mainnet
  11155420: ROLLUP, // OP Sepolia
  8453: ROLLUP, // Base
  84532: ROLLUP, // Base Sepolia
  56: network("BNB", 3, 1000),
  100: network("xDAI", 3, 2500),
  137: network("POL", 5, 2000),
};

export function networkOf(chainId: number): Network {
  return NETWORKS[chainId] ?? network("ETH", 3, 1000);
}
