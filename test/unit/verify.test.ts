import { createHash } from "node:crypto";
import fc from "fast-check";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { toBytes, toHex } from "../../src/crypto/hex.js";
import { IV, referenceFold } from "../../src/crypto/sha256.js";
import { chunkCount, MIN_SEGMENT_SIZE } from "../../src/protocol/layout.js";

type Verify = typeof import("../../src/protocol/verify.js");

const KiB = 1024;
const BYTES = createHash("shake256", { outputLength: 600 * KiB }).digest();
const chunkSizes = fc.constantFrom(4 * KiB, 16 * KiB, 256 * KiB);

/** A file as an honest seller sends it. Its hash comes from node:crypto alone. */
function fileOf(size, chunkSize) {
  const bytes = BYTES.subarray(0, size);
  const layout = { size, chunkSize, states: [] };
  const chunks = [];
  for (let index = 0, state = IV; index < chunkCount(layout); index++) {
    const data = bytes.subarray(index * chunkSize, (index + 1) * chunkSize);
    chunks.push({ index, state, parts: [data.subarray(0, 37), data.subarray(37)] });
    const isLast = index === chunkCount(layout) - 1;
    state = isLast ? toHex(createHash("sha256").update(bytes).digest()) : referenceFold(state, [data]);
    if (isLast || ((index + 1) * chunkSize) % MIN_SEGMENT_SIZE === 0) layout.states.push(state);
  }
  const above = ({ index }) => ({ index: index + 1, state: chunks[index + 1]?.state ?? layout.states.at(-1) });
  return { layout, chunks, above };
}

function flipped(bytes, bit) {
  const copy = Buffer.from(bytes);
  copy[(bit >> 3) % copy.length] ^= 1 << (bit & 7);
  return copy;
}

describe.each(["openssl", "noble"])("with the %s engine", (engine) => {
  let chunkFault: Verify["chunkFault"];
  let stateAfter: Verify["stateAfter"];
  let witnessAbove: Verify["witnessAbove"];
  beforeAll(async () => {
    vi.stubEnv("FILEBOUNTY_HASH", engine);
    vi.resetModules();
    ({ chunkFault, stateAfter, witnessAbove } = await import("../../src/protocol/verify.js"));
    expect((await import("../../src/crypto/sha256.js")).hashEngine().name).toBe(engine);
  });
  afterAll(() => vi.unstubAllEnvs());

  test("every chunk leads back from node:crypto's hash, and holds the witness for the state above it", () => {
    const property = fc.property(fc.integer({ min: 0, max: BYTES.length }), chunkSizes, (size, chunkSize) => {
      const { layout, chunks, above } = fileOf(size, chunkSize);
      for (const chunk of chunks.toReversed()) {
        expect(chunkFault(layout, above(chunk), chunk)).toBeUndefined();
        const witness = witnessAbove(layout, chunk);
        expect([toBytes(witness).length, stateAfter(witness)]).toEqual([96, above(chunk).state]);
      }
    });
    const edges = [0, 1, 55, 56, 63, 64, 4095, 4096, 4097, 256 * KiB - 1, 256 * KiB, 256 * KiB + 1];
    fc.assert(property, { seed: 1, numRuns: 40, examples: edges.map((size) => [size, 4 * KiB]) });
  });

  test("any flipped bit in the data or the state is caught", () => {
    const { layout, chunks, above } = fileOf(260 * KiB + 100, 4 * KiB);
    const property = fc.property(fc.constantFrom(...chunks), fc.nat(32 * KiB - 1), (chunk, bit) => {
      const parts = [flipped(Buffer.concat(chunk.parts), bit)];
      const state = toHex(flipped(toBytes(chunk.state), bit));
      expect(chunkFault(layout, above(chunk), { ...chunk, parts })).toMatch("does not match the hash");
      expect(chunkFault(layout, above(chunk), { ...chunk, state })).toMatch("does not match the hash");
    });
    fc.assert(property, { seed: 2, numRuns: 500 });
  });

  test("a chunk out of turn or of the wrong length is caught", () => {
    const { layout, chunks, above } = fileOf(10 * KiB, 4 * KiB);
    expect(chunkFault(layout, above(chunks[2]), chunks[1])).toMatch("chunk 2 was due");
    expect(chunkFault(layout, above(chunks[1]), { ...chunks[1], parts: [] })).toMatch("wrong length");
  });

  test("a false size is caught by the first chunk to travel", () => {
    const { layout, chunks, above } = fileOf(10 * KiB, 4 * KiB);
    const [longer, last] = [
      { ...layout, size: 14 * KiB },
      { ...chunks[2], index: 3 },
    ];
    expect(chunkFault(longer, { ...above(chunks[2]), index: 4 }, last)).toMatch("does not match the hash");
  });

  test("a chunk that folds well but misses the fingerprint or the initial value is caught", () => {
    const { layout, chunks, above } = fileOf(260 * KiB, 4 * KiB);
    const forged = { ...layout, states: [IV, layout.states[1]] };
    expect(chunkFault(forged, above(chunks[64]), chunks[64])).toMatch("does not link up");
    const frontier = { ...above(chunks[1]), index: 1 };
    expect(chunkFault(layout, frontier, { ...chunks[1], index: 0 })).toMatch("does not link up");
  });
});
