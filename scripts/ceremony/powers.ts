/** Phase 1: the powers of tau, which serve every circuit up to a size. */
import { renameSync } from "node:fs";
import { join } from "node:path";
import { powersOfTau, r1cs } from "snarkjs";
import { bytesOf, type Curve, checked, secretEntropy } from "./snark.js";

/** The smallest power of two with a row for each constraint, each public signal and the constant one. */
export async function powerFor(constraints: string): Promise<number> {
  const { nConstraints, nPubInputs, nOutputs } = await r1cs.info(constraints);
  return Math.ceil(Math.log2(nConstraints + nPubInputs + nOutputs + 1));
}

/** Makes powers with one contribution. `scratch` must be on the disk of `target`, which appears only when complete. */
export async function makePowers(options: {
  curve: Curve;
  power: number;
  name: string;
  scratch: string;
  target: string;
}): Promise<void> {
  const { curve, power, name, scratch, target } = options;
  const file = (stage: string) => join(scratch, `${stage}.ptau`);
  await powersOfTau.newAccumulator(curve, power, file("empty"));
  await powersOfTau.contribute(file("empty"), file("contributed"), name, secretEntropy());
  await powersOfTau.preparePhase2(file("contributed"), file("prepared"));
  renameSync(file("prepared"), target);
}

export function verifyPowers(file: string): Promise<void> {
  // The published types give this function the parameters of another.
  const verify = powersOfTau.verify as (file: Uint8Array, logger: unknown) => Promise<boolean>;
  return checked(`${file} is not a valid powers-of-tau file`, (logger) => verify(bytesOf(file), logger));
}
