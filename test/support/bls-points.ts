import { bls12_381 } from "@noble/curves/bls12-381.js";
import { concat, numberToHex } from "viem";
import type { Hex } from "../../src/crypto/hex.js";

/** The point of G2's curve at x = 2. Like nearly all of its points, it is outside the subgroup. */
export function keyOutsideSubgroup(): Hex {
  const { Fp2 } = bls12_381.fields;
  const x = { c0: 2n, c1: 0n };
  const y = Fp2.sqrt(Fp2.add(Fp2.pow(x, 3n), { c0: 4n, c1: 4n }));
  return concat([x.c0, x.c1, y.c0, y.c1].map((value) => numberToHex(value, { size: 64 })));
}
