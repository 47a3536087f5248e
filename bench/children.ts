/** The contenders run as processes of their own, as the two sides of a trade do. Each prints one line. */
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import type { Market } from "../test/support/market.js";

export const PYTHON = "/usr/bin/python3";

function start(market: Market, script: string, args: string[]): ChildProcess {
  const path = fileURLToPath(new URL(`contenders/${script}`, import.meta.url));
  const [program, ...flags] = script.endsWith(".py") ? [PYTHON] : [process.execPath, "--import", "tsx"];
  const child = spawn(program as string, [...flags, path, ...args], { stdio: ["ignore", "pipe", "inherit"] });
  market.onStop(async () => child.kill("SIGKILL"));
  return child;
}

async function firstLine(child: ChildProcess): Promise<string> {
  for await (const line of createInterface({ input: child.stdout as NodeJS.ReadableStream })) return line;
  throw new Error(`${child.spawnargs.join(" ")} failed.`);
}

/** Starts a side that runs until the market stops, and returns its address. */
export function listener(market: Market, script: string, ...args: string[]): Promise<string> {
  return firstLine(start(market, script, args));
}

/** Runs a receiving side to its end, and returns the seconds that it measured. */
export async function receiver(market: Market, script: string, ...args: string[]): Promise<number> {
  const child = start(market, script, args);
  const [line] = await Promise.all([firstLine(child), once(child, "exit")]);
  return Number(line);
}
