import { bls12_381 } from "@noble/curves/bls12-381.js";
import { concat, keccak256, numberToHex, pad, size, slice } from "viem";
import { describe, expect, test } from "vitest";
import {
  blsAggregate,
  blsKeyFromSeed,
  blsSign,
  blsVerify,
  provePossession,
  SIGNATURE_TAG,
} from "../../src/crypto/bls.js";
import { type Hex, toBytes } from "../../src/crypto/hex.js";
import { keyOutsideSubgroup } from "../support/bls-points.js";

const { G1, G2, fields, shortSignatures } = bls12_381;
const alice = blsKeyFromSeed(keccak256("0x01"));
const bob = blsKeyFromSeed(keccak256("0x02"));
const message = keccak256("0x03");
const signature = blsSign(alice, message);

const encode = (...coordinates: bigint[]): Hex => concat(coordinates.map((value) => numberToHex(value, { size: 64 })));
const coordinate = (point: Hex, index: number): bigint => BigInt(slice(point, 64 * index, 64 * (index + 1)));

describe("keys", () => {
  test("derivation matches the master key of EIP-2333's first test case", () => {
    const seed =
      "0xc55257c360c07c72029aebc1b53c05ed0362ada38ead3e3e9efa3708e53495531f09a6987599d18264c1e1c92f2cf141630c7a3c4ab7c81b2f001698e7463b04";
    expect(blsKeyFromSeed(seed).secret).toBe(
      6083874454709270928345386274498605044986640685124978867557563392430687146096n,
    );
  });

  test("a short seed is refused", () => {
    expect(() => blsKeyFromSeed(pad("0x01", { size: 31 }))).toThrow("at least 32 bytes");
  });

  test("a proof of possession is for one address, and is not a signature", () => {
    const [one, other] = [pad("0x01", { size: 20 }), pad("0x02", { size: 20 })];
    const proof = provePossession(alice, one);
    expect(proof).not.toBe(provePossession(alice, other));
    expect(blsVerify([alice.publicKey], concat([alice.publicKey, one]), proof)).toBe(false);
  });
});

describe("signatures", () => {
  test("are noble's, in the sizes of EIP-2537", () => {
    const point = shortSignatures.hash(toBytes(message), SIGNATURE_TAG);
    const { x, y } = shortSignatures.sign(point, toBytes(numberToHex(alice.secret, { size: 32 }))).toAffine();
    expect(signature).toBe(encode(x, y));
    expect(size(alice.publicKey)).toBe(256);
  });

  test("verify only for their key and message", () => {
    expect(blsVerify([alice.publicKey], message, signature)).toBe(true);
    expect(blsVerify([bob.publicKey], message, signature)).toBe(false);
    expect(blsVerify([alice.publicKey], keccak256(message), signature)).toBe(false);
  });

  test("an aggregate needs every signer", () => {
    const keys = [alice.publicKey, bob.publicKey];
    expect(blsVerify(keys, message, blsAggregate([signature, blsSign(bob, message)]))).toBe(true);
    expect(blsVerify(keys, message, blsAggregate([signature]))).toBe(false);
    expect(() => blsAggregate([])).toThrow("no BLS signature");
  });
});

describe("what a peer may send instead", () => {
  const [x, y] = [coordinate(signature, 0), coordinate(signature, 1)];
  const orderThree = G1.Point.fromAffine({ x: 0n, y: 2n });
  const shifted = G1.Point.fromAffine({ x, y }).add(orderThree).toAffine();
  const negated = G2.Point.BASE.multiply(alice.secret).negate().toAffine();

  test.each<[string, Hex]>([
    ["nothing", "0x"],
    ["no hex", `0x${"zz".repeat(128)}`],
    ["a byte too many", concat([signature, "0x00"])],
    ["infinity", encode(0n, 0n)],
    ["a point off the curve", encode(x, y + 1n)],
    ["a point outside the subgroup", encode(shifted.x, shifted.y)],
    ["a coordinate that is not reduced", encode(x + fields.Fp.ORDER, y)],
  ])("%s is not a signature", (_, bad) => {
    expect(blsVerify([alice.publicKey], message, bad)).toBe(false);
    expect(() => blsAggregate([signature, bad])).toThrow();
  });

  test.each<[string, Hex]>([
    ["nothing", "0x"],
    ["infinity", encode(0n, 0n, 0n, 0n)],
    ["a point outside the subgroup", keyOutsideSubgroup()],
  ])("%s is not a key", (_, bad) => {
    expect(blsVerify([alice.publicKey, bad], message, signature)).toBe(false);
  });

  test("no keys, or keys that cancel out, have signed nothing", () => {
    const opposite = encode(negated.x.c0, negated.x.c1, negated.y.c0, negated.y.c1);
    expect(blsVerify([], message, encode(0n, 0n))).toBe(false);
    expect(blsVerify([alice.publicKey, opposite], message, encode(0n, 0n))).toBe(false);
  });
});
