/** Running contenders in turn, and printing what they measured. */
import type { Market } from "../test/support/market.js";

export type Bench = (market: Market, rounds: number) => Promise<void>;

export type Target = { atLeast: number } | { atMost: number };

function median(samples: number[]): number {
  const sorted = samples.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] as number) + (sorted[Math.ceil(middle)] as number)) / 2;
}

function short(value: number): string {
  return value >= 100 ? value.toFixed(0) : value.toPrecision(3);
}

export function printLine(label: string, text: string): void {
  console.log(`  ${label.padEnd(48)}${text}`);
}

export function printSamples(label: string, samples: number[], unit: string): number {
  printLine(label, `${short(median(samples))} ${unit} (${short(Math.min(...samples))}–${short(Math.max(...samples))})`);
  return median(samples);
}

export function printTarget(label: string, value: number, target: Target): void {
  const met = "atLeast" in target ? value >= target.atLeast : value <= target.atMost;
  const bound = "atLeast" in target ? `at least ${short(target.atLeast)}` : `at most ${short(target.atMost)}`;
  printLine(label, `${short(value)}, ${met ? "meets" : "MISSES"} the target of ${bound}`);
}

/** Each round runs every contender once, so that a slow spell of the machine hits them alike. Returns the medians. */
export async function alternate<Name extends string>(
  rounds: number,
  unit: string,
  contenders: Record<Name, () => Promise<number>>,
): Promise<Record<Name, number>> {
  const runs = Object.entries<() => Promise<number>>(contenders).map(([name, run]) => ({
    name,
    run,
    samples: [] as number[],
  }));
  for (let round = 0; round < rounds; round++) for (const { run, samples } of runs) samples.push(await run());
  return Object.fromEntries(runs.map(({ name, samples }) => [name, printSamples(name, samples, unit)])) as Record<
    Name,
    number
  >;
}

export async function secondsOf(task: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await task();
  return (performance.now() - start) / 1000;
}
