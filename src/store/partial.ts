/** A download on disk: a partial file that fills backwards, and takes its real name only when whole and synced. */
import { constants } from "node:fs";
import { type FileHandle, open } from "node:fs/promises";
import { dirname } from "node:path";
import { fold, padding } from "../crypto/sha256.js";
import { type Coverage, emptyCoverage, missingRanges, segmentOf, segmentRange } from "../protocol/coverage.js";
import { bytesIn, type Layout, offsetOf, type Range, wholeFile } from "../protocol/layout.js";
import type { Chunk, Frontier } from "../protocol/verify.js";
import { blocksOf, syncFolder } from "./disk.js";
import { outputError } from "./errors.js";

/** `coverage` claims only what has been synced. */
export type PartialRecord = { path: string; target: string; layout: Layout; coverage: Coverage };

/** Neighbouring chunks are gathered into writes of this size, since each write wakes a thread. */
const WRITE_SIZE = 1024 * 1024;
/** Writes that may wait for the disk before the transfer has to. */
const WRITE_BACKLOG = 8;
const READ_SIZE = 2 * 1024 * 1024;

type Run = Range & { parts: Uint8Array[] };

export class PartialFile {
  readonly layout: Layout;
  /** Everything verified, synced or not. */
  readonly coverage: Coverage;
  readonly #record: PartialRecord;
  readonly #file: FileHandle;
  readonly #save: (record: PartialRecord) => void;
  /** Chunks that are being gathered, by the lowest one's index. */
  readonly #runs = new Map<number, Run>();
  readonly #writes = new Set<Promise<void>>();
  #syncs: Promise<void> = Promise.resolve();
  #failure: unknown;

  private constructor(record: PartialRecord, file: FileHandle, save: (record: PartialRecord) => void) {
    this.layout = record.layout;
    this.coverage = [...record.coverage];
    this.#record = record;
    this.#file = file;
    this.#save = save;
  }

  /** Opens or makes the file. What it is said to hold is hashed again, since anything may have happened to it. */
  static async open(record: PartialRecord, save: (record: PartialRecord) => void): Promise<PartialFile> {
    let file: FileHandle | undefined;
    try {
      file = await open(record.path, constants.O_RDWR | constants.O_CREAT | (constants.O_NOFOLLOW ?? 0));
      await file.truncate(record.layout.size);
      syncFolder(dirname(record.path));
      const coverage = emptyCoverage(record.layout);
      for (const [segment, frontier] of record.coverage.entries()) {
        if (await holds(file, record.layout, segment, frontier)) coverage[segment] = frontier;
      }
      return new PartialFile({ ...record, coverage }, file, save);
    } catch (error) {
      await file?.close();
      throw outputError(record.path, error);
    }
  }

  get isWhole(): boolean {
    return missingRanges(this.layout, this.coverage).length === 0;
  }

  #check(): void {
    if (this.#failure) throw outputError(this.#record.path, this.#failure);
  }

  /** Takes a verified chunk, unless it is there already. Waits only while the disk is behind. */
  async write({ index, state, parts }: Chunk): Promise<void> {
    this.#check();
    const segment = segmentOf(this.layout, index);
    if (this.coverage[segment]?.index !== index + 1) return;
    this.coverage[segment] = { index, state };
    const above = this.#runs.get(index + 1);
    this.#runs.delete(index + 1);
    const run = { first: index, end: above?.end ?? index + 1, parts: parts.concat(above?.parts ?? []) };
    if (bytesIn(this.layout, run) < WRITE_SIZE) this.#runs.set(index, run);
    else this.#startWrite(run);
    if (this.#writes.size > WRITE_BACKLOG) await this.#writes.values().next().value;
  }

  #startWrite({ first, parts }: Run): void {
    const write = this.#writeAll(parts, offsetOf(this.layout, first))
      .catch((error: unknown) => {
        this.#failure ??= error;
      })
      .finally(() => this.#writes.delete(write));
    this.#writes.add(write);
  }

  async #writeAll(parts: Uint8Array[], position: number): Promise<void> {
    const length = parts.reduce((all, part) => all + part.length, 0);
    if (length === 0) return;
    const { bytesWritten } = await this.#file.writev(parts, position);
    // A disk that fills takes part of a write in silence, and fails only the next.
    if (bytesWritten < length)
      await this.#writeAll([Buffer.concat(parts).subarray(bytesWritten)], position + bytesWritten);
  }

  /** Syncs what is verified within `range`, and only then records it. */
  checkpoint(range: Range = wholeFile(this.layout)): Promise<void> {
    for (const run of this.#runs.values()) this.#startWrite(run);
    this.#runs.clear();
    const [snapshot, writes] = [[...this.coverage], [...this.#writes]];
    this.#syncs = this.#syncs
      .then(async () => {
        await Promise.all(writes);
        if (this.#failure) return;
        await this.#file.datasync();
        for (let at = segmentOf(this.layout, range.first); at <= segmentOf(this.layout, range.end - 1); at++) {
          this.#record.coverage[at] = snapshot[at] as Frontier;
        }
        this.#save(this.#record);
      })
      .catch((error: unknown) => {
        this.#failure ??= error;
      });
    return this.#syncs.then(() => this.#check());
  }

  async close(): Promise<void> {
    await Promise.all([...this.#writes, this.#syncs]);
    await this.#file.close();
  }
}

/** Whether the file holds the segment's bytes from `frontier` up. */
async function holds(file: FileHandle, layout: Layout, segment: number, frontier: Frontier): Promise<boolean> {
  const [start, end] = [offsetOf(layout, frontier.index), offsetOf(layout, segmentRange(layout, segment).end)];
  if (start === end) return layout.size === 0;
  let [state, position] = [frontier.state, start];
  for await (const block of blocksOf(file, start, end, READ_SIZE)) {
    position += block.length;
    state = fold(state, position === layout.size ? [block, padding(layout.size)] : [block]);
  }
  return state === layout.states[segment];
}
