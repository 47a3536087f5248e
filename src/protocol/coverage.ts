/**
 * Which parts of a download are there: for each segment, the frontier down to which it is verified.
 * Once every frontier has reached its segment's start, the segments link the initial state to the file's hash.
 */
import type { Hex } from "../crypto/hex.js";
import { boundaryState, bytesIn, chunkCount, chunksPerSegment, type Grid, type Layout, type Range } from "./layout.js";
import type { Frontier } from "./verify.js";

export type Coverage = Frontier[];

export function segmentOf(grid: Grid, chunk: number): number {
  return Math.floor(chunk / chunksPerSegment(grid));
}

export function segmentRange(grid: Grid, segment: number): Range {
  const first = segment * chunksPerSegment(grid);
  return { first, end: Math.min(chunkCount(grid), first + chunksPerSegment(grid)) };
}

export function emptyCoverage(layout: Layout): Coverage {
  return layout.states.map((state, segment) => ({ index: segmentRange(layout, segment).end, state }));
}

export function coveredBytes(grid: Grid, coverage: Coverage): number {
  const bytesOf = ({ index }: Frontier, segment: number) =>
    bytesIn(grid, { ...segmentRange(grid, segment), first: index });
  return coverage.reduce((all, frontier, segment) => all + bytesOf(frontier, segment), 0);
}

/** What is neither there nor within `expected`, as ranges that a lot can have, the highest first. */
export function missingRanges(grid: Grid, coverage: Coverage, expected: Range[] = []): Range[] {
  const missing: Range[] = [];
  for (const [segment, { index }] of coverage.entries()) {
    const { first } = segmentRange(grid, segment);
    if (index === first || expected.some((range) => range.first <= first && index <= range.end)) continue;
    if (missing[0]?.end === first) missing[0].end = index;
    else missing.unshift({ first, end: index });
  }
  return missing;
}

/** The state at the end of a missing range. */
export function stateAt(layout: Layout, coverage: Coverage, index: number): Hex {
  return boundaryState(layout, index) ?? (coverage[segmentOf(layout, index)] as Frontier).state;
}

/** Where to fetch `range` from: at the last ack, or above it if acknowledged data has been lost since. */
export function resumePoint(grid: Grid, coverage: Coverage, range: Range, acked: Frontier): Frontier {
  for (let segment = segmentOf(grid, range.end - 1); segment >= segmentOf(grid, range.first); segment--) {
    const frontier = coverage[segment] as Frontier;
    const incomplete = frontier.index > segmentRange(grid, segment).first;
    if (incomplete && frontier.index <= range.end && frontier.index > acked.index) return frontier;
  }
  return acked;
}
