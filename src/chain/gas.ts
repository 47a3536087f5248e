/** What gas costs here. Precompiles and storage are priced differently on some chains, so both are measured. */
import { concat, padHex } from "viem";
import type { Hex } from "../crypto/hex.js";
import { max } from "../protocol/terms.js";
import { ifRefused, type Rpc } from "./rpc.js";

/** Ethereum's prices: an answer with a Groth16 proof, and what the probes below cost. */
const ETHEREUM = { dispute: 320_000n, pairing: 205_072n, slot: 22_100n };
/** On Ethereum: opening and settling with one seller; checking an aggregate signature; each of several lots. */
const TRADE = { single: 130_000n, aggregate: 220_000n, perLot: 32_000n };
/** Storage in a trade and in a dispute, counted in newly written slots. */
const SLOTS = { trade: 2n, dispute: 2n };

const BN254_PAIRING = padHex("0x08", { size: 20 });
/** The four pairs of a Groth16 check. Points at infinity cost as much as any. */
const FOUR_PAIRS = padHex("0x", { size: 4 * 192 });
/** Init code that pushes 1 and 0, then stores them (SSTORE) or merely adds them (ADD). */
const probe = (opcode: "0x55" | "0x01"): Hex => concat(["0x60016000", opcode]);

export type Gas = {
  gasPrice(): Promise<bigint>;
  /** Of the dearest dispute move. */
  disputeGas(): Promise<bigint>;
  /** Roughly, of opening and settling a deal. */
  tradeGas(lots: number): Promise<bigint>;
};

export function createGas(rpc: Rpc): Gas {
  let measured: { pairing: bigint; slot: bigint } | undefined;

  /** How much more than on Ethereum each part costs. */
  async function surcharges() {
    const estimate = (call: { to?: Hex; data: Hex }) =>
      rpc.request("eth_estimateGas", [call]).then(BigInt, ifRefused(undefined));
    if (!measured) {
      const [pairing, storing, adding] = await Promise.all([
        estimate({ to: BN254_PAIRING, data: FOUR_PAIRS }),
        estimate({ data: probe("0x55") }),
        estimate({ data: probe("0x01") }),
      ]);
      const slot = storing && adding ? storing - adding : ETHEREUM.slot;
      measured = { pairing: max(0n, (pairing ?? 0n) - ETHEREUM.pairing), slot: max(0n, slot - ETHEREUM.slot) };
    }
    return measured;
  }

  return {
    gasPrice: async () => BigInt(await rpc.request("eth_gasPrice")),
    async disputeGas() {
      const { pairing, slot } = await surcharges();
      return ETHEREUM.dispute + pairing + SLOTS.dispute * slot;
    },
    async tradeGas(lots) {
      const { pairing, slot } = await surcharges();
      const base = lots === 1 ? TRADE.single : TRADE.aggregate + pairing + BigInt(lots) * TRADE.perLot;
      return base + SLOTS.trade * BigInt(lots) * slot;
    },
  };
}
