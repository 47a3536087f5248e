/** How a file is cut: chunks travel, segments bound lots, and the fingerprint names the state at each segment's end. */
import type { Hex } from "../crypto/hex.js";
import { IV } from "../crypto/sha256.js";

export const MIN_CHUNK_SIZE = 4 * 1024;
export const MAX_CHUNK_SIZE = 4 * 1024 * 1024;
export const DEFAULT_CHUNK_SIZE = 256 * 1024;
export const MIN_SEGMENT_SIZE = 256 * 1024;
export const MAX_SEGMENTS = 256;
/** 4 TiB: the smallest chunks can still be counted in 32 bits. */
export const MAX_FILE_SIZE = 2 ** 42;

/** The size, and the state at each segment's end. The last state is the file's hash. */
export type Fingerprint = { size: number; states: Hex[] };

export type Grid = { size: number; chunkSize: number };

export type Layout = Fingerprint & Grid;

/** The chunks from `first` up to, but without, `end`. They travel from `end - 1` down to `first`. */
export type Range = { first: number; end: number };

export function segmentSize(size: number): number {
  let segment = MIN_SEGMENT_SIZE;
  while (segment * MAX_SEGMENTS < size) segment *= 2;
  return segment;
}

export function segmentCount(size: number): number {
  return Math.max(1, Math.ceil(size / segmentSize(size)));
}

export function chunkCount({ size, chunkSize }: Grid): number {
  return Math.max(1, Math.ceil(size / chunkSize));
}

export function chunksPerSegment({ size, chunkSize }: Grid): number {
  return segmentSize(size) / chunkSize;
}

/** The byte at which chunk `index` begins. */
export function offsetOf({ size, chunkSize }: Grid, index: number): number {
  return Math.min(size, index * chunkSize);
}

export function bytesIn(layout: Grid, { first, end }: Range): number {
  return offsetOf(layout, end) - offsetOf(layout, first);
}

export function wholeFile(layout: Grid): Range {
  return { first: 0, end: chunkCount(layout) };
}

export function hashOf({ states }: Fingerprint): Hex {
  return states.at(-1) as Hex;
}

/** The fingerprint's state where chunk `index` begins, if that is a segment boundary. */
export function boundaryState(layout: Layout, index: number): Hex | undefined {
  if (index === 0) return IV;
  if (index === chunkCount(layout)) return hashOf(layout);
  const perSegment = chunksPerSegment(layout);
  return index % perSegment === 0 ? layout.states[index / perSegment - 1] : undefined;
}

export function isFingerprintOf(hash: Hex, fingerprint: Fingerprint): boolean {
  const { size, states } = fingerprint;
  if (!Number.isSafeInteger(size) || size < 0 || size > MAX_FILE_SIZE) return false;
  return states.length === segmentCount(size) && hashOf(fingerprint) === hash;
}

export function isChunkSize(size: number, chunkSize: number): boolean {
  const fits = chunkSize >= MIN_CHUNK_SIZE && chunkSize <= Math.min(MAX_CHUNK_SIZE, segmentSize(size));
  return fits && Number.isInteger(Math.log2(chunkSize));
}

/** A lot begins on a segment boundary. It may end on any chunk, where the buyer has verified the state. */
export function isLotRange(layout: Grid, { first, end }: Range): boolean {
  return first >= 0 && first < end && end <= chunkCount(layout) && first % chunksPerSegment(layout) === 0;
}
