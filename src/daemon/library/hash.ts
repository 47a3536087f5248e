import type { Hooks } from "../events.js";
import type { Hashed } from "../hashing.js";
import { operation } from "./operation.js";

export type HashOptions = Omit<Hooks, "confirm"> & { path: string };

/** Hashes a file. Needs no home and no chain. */
export function hash(options: HashOptions): Promise<Hashed> {
  return operation(options, async () => (await import("../hashing.js")).hashFile(options.path, options));
}
