import { pause } from "../waits.js";

/** Time lost to a late timer or a slow disk may be made up, up to this many milliseconds of it. */
const BURST_MS = 50;

/** Caps the rate of all uploads together. Each waits in line for one chunk at a time, so they share it evenly. */
export class Throttle {
  /** Bytes a second; 0 for no cap. */
  rate: number;
  #freeAt = 0;

  constructor(rate = 0) {
    this.rate = rate;
  }

  async take(bytes: number, signal: AbortSignal): Promise<void> {
    if (this.rate === 0) return;
    const now = performance.now();
    const start = Math.max(this.#freeAt, now - BURST_MS);
    this.#freeAt = start + (1000 * bytes) / this.rate;
    if (start > now) await pause(start - now, signal);
  }
}
