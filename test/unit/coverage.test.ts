import fc from "fast-check";
import { expect, test } from "vitest";
import type { Hex } from "../../src/crypto/hex.js";
import {
  coveredBytes,
  emptyCoverage,
  missingRanges,
  resumePoint,
  segmentRange,
  stateAt,
} from "../../src/protocol/coverage.js";
import {
  bytesIn,
  chunkCount,
  isLotRange,
  type Layout,
  type Range,
  segmentCount,
  wholeFile,
} from "../../src/protocol/layout.js";

const KiB = 1024;
const seeded = { seed: 3, numRuns: 300 };
const stateOf = (index: number): Hex => `0x${index}`;
const chunksOf = ({ first, end }: Range) => Array.from({ length: end - first }, (_, i) => first + i);

/** A download at any stage, the set of its chunks that are there, and a lot of whole segments. */
const downloads = fc
  .tuple(fc.nat(3000 * KiB), fc.constantFrom(64 * KiB, 256 * KiB), fc.infiniteStream(fc.nat(4)), fc.nat(), fc.nat())
  .map(([size, chunkSize, depths, a, b]) => {
    const segments = Array.from({ length: segmentCount(size) }, (_, i) => segmentRange({ size, chunkSize }, i));
    const layout: Layout = { size, chunkSize, states: segments.map(({ end }) => stateOf(end)) };
    const had = segments.map(({ first, end }) => ({ first: Math.max(first, end - depths.next().value), end }));
    const coverage = had.map(({ first }) => ({ index: first, state: stateOf(first) }));
    const [low, high] = [a % segments.length, b % segments.length].sort((x, y) => x - y) as [number, number];
    const lot = { first: (segments[low] as Range).first, end: (segments[high] as Range).end };
    return { layout, coverage, there: new Set(had.flatMap(chunksOf)), lot };
  });

test("at first nothing is there, and the whole file is missing", () => {
  const property = fc.property(downloads, ({ layout }) => {
    expect(coveredBytes(layout, emptyCoverage(layout))).toBe(0);
    expect(missingRanges(layout, emptyCoverage(layout))).toEqual([wholeFile(layout)]);
  });
  fc.assert(property, seeded);
});

test("the missing ranges are just the chunks that are neither there nor expected, as lots, the highest first", () => {
  const property = fc.property(downloads, fc.boolean(), ({ layout, coverage, there, lot }, isExpected) => {
    const missing = missingRanges(layout, coverage, isExpected ? [lot] : []);
    const coming = isExpected ? chunksOf(lot) : [];
    const lacking = chunksOf(wholeFile(layout)).filter((chunk) => !there.has(chunk) && !coming.includes(chunk));
    expect(missing.toReversed().flatMap(chunksOf)).toEqual(lacking);
    for (const [i, range] of missing.entries()) {
      expect(isLotRange(layout, range)).toBe(true);
      expect(range.first).not.toBe(missing[i + 1]?.end);
      expect(stateAt(layout, coverage, range.end)).toBe(stateOf(range.end));
    }
  });
  fc.assert(property, seeded);
});

test("what is there and what is missing add up to the size", () => {
  const property = fc.property(downloads, ({ layout, coverage, there }) => {
    const missing = missingRanges(layout, coverage);
    expect(missing.reduce((all, range) => all + bytesIn(layout, range), coveredBytes(layout, coverage))).toBe(
      layout.size,
    );
    expect(missing.length === 0).toBe(there.size === chunkCount(layout));
  });
  fc.assert(property, seeded);
});

test("a lot resumes at its last ack, or else just above the highest acknowledged chunk that was lost", () => {
  const property = fc.property(downloads, fc.nat(), ({ layout, coverage, there, lot }, pick) => {
    const index = lot.first + (pick % (lot.end - lot.first + 1));
    const lost = chunksOf({ first: index, end: lot.end }).findLast((chunk) => !there.has(chunk));
    const from = lost === undefined ? index : lost + 1;
    expect(resumePoint(layout, coverage, lot, { index, state: stateOf(index) })).toEqual({
      index: from,
      state: stateOf(from),
    });
  });
  fc.assert(property, seeded);
});
