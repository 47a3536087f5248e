/** What it takes to call snarkjs safely from a script. */
import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import * as snarkjs from "snarkjs";

export type Curve = { terminate(): Promise<void> };

/** The curve that all of snarkjs shares. Its threads keep the process alive until it is terminated. */
export function openCurve(): Promise<Curve> {
  const { curves } = snarkjs as unknown as { curves: { getCurveFromName(name: string): Promise<Curve> } };
  return curves.getCurveFromName("bn128");
}

export async function withCurve<T>(work: (curve: Curve) => Promise<T>): Promise<T> {
  const curve = await openCurve();
  try {
    return await work(curve);
  } finally {
    await curve.terminate();
  }
}

/** A contribution's secret. Whoever learnt all of them could forge proofs, so it lives in memory only. */
export function secretEntropy(): string {
  return randomBytes(64).toString("hex");
}

/** snarkjs leaves some files open, which newer versions of Node punish with a crash. So it is given their bytes. */
export function bytesOf(path: string): Uint8Array {
  return new Uint8Array(readFileSync(path));
}

/** snarkjs fails by returning false or -1 and telling its logger why. This throws instead. */
export async function checked(failure: string, call: (logger: unknown) => Promise<unknown>): Promise<void> {
  const reasons = [failure];
  const ignore = () => {};
  const result = await call({ debug: ignore, info: ignore, warn: ignore, error: (why: string) => reasons.push(why) });
  if (result === false || result === -1) throw new Error(reasons.join(": "));
}
