/** Phase 2: the proving key of one circuit, which is sound if one contributor to each phase kept no secret. */
import { readFileSync, writeFileSync } from "node:fs";
import { zKey } from "snarkjs";
import { bytesOf, checked, secretEntropy } from "./snark.js";

/** What a key is made from. */
export type Basis = { constraints: string; powers: string };

const CONTRIBUTIONS_SECTION = 10;
/** That section begins with the circuit's hash and the number of contributions. */
const CONTRIBUTIONS_HEADER = 64 + 4;

/** A key file is a 12-byte header and then sections, each of them a 4-byte id, an 8-byte length and a body. */
function contributionsIn(key: string): Buffer {
  const bytes = readFileSync(key);
  for (let at = 12; at + 12 <= bytes.length; ) {
    const end = at + 12 + Number(bytes.readBigUInt64LE(at + 4));
    if (bytes.readUInt32LE(at) === CONTRIBUTIONS_SECTION) return bytes.subarray(at + 12 + CONTRIBUTIONS_HEADER, end);
    at = end;
  }
  throw new Error(`${key} is not a Groth16 proving key`);
}

/** The key before any contribution. Anyone can forge proofs for it. */
export async function startKey({ constraints, powers }: Basis, target: string): Promise<void> {
  const key = { type: "mem", data: new Uint8Array() };
  await checked(`${powers} cannot make a key`, (logger) =>
    zKey.newZKey(bytesOf(constraints), bytesOf(powers), key, logger),
  );
  writeFileSync(target, key.data);
}

export async function contribute(key: string, name: string, target: string): Promise<void> {
  await zKey.contribute(key, target, name, secretEntropy());
}

/** Checks that `key` is `start` after at least one valid contribution. */
export async function verifyKey(key: string, start: string, powers: string): Promise<void> {
  if (contributionsIn(key).length === 0) throw new Error(`${key} has no contribution, so anyone can forge its proofs`);
  const failure = `${key} was not made from this circuit and ${powers}`;
  await checked(failure, (logger) => zKey.verifyFromInit(bytesOf(start), bytesOf(powers), bytesOf(key), logger));
}

/** A valid key may still have dropped the earlier contributions, and with them the only honest one. */
export function checkExtends(next: string, key: string): void {
  const [before, after] = [contributionsIn(key), contributionsIn(next)];
  if (after.length <= before.length || !after.subarray(0, before.length).equals(before)) {
    throw new Error(`${next} does not add to the contributions of ${key}`);
  }
}
