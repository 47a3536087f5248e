import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("../..", import.meta.url));

function filesUnder(path: string): string[] {
  if (!statSync(path).isDirectory()) return [path];
  return readdirSync(path)
    .sort()
    .flatMap((name) => filesUnder(join(path, name)));
}

export type Step = { name: string; inputs: string[]; outputs: string[]; run: () => Promise<void> | void };

/** Runs a build step unless its outputs exist and its inputs are as they were. Paths are relative to the root. */
export async function runCached({ name, inputs, outputs, run }: Step): Promise<void> {
  const hash = createHash("sha256");
  for (const file of inputs.flatMap((input) => filesUnder(join(root, input)))) {
    hash.update(file.slice(root.length)).update(readFileSync(file));
  }
  const digest = hash.digest("hex");
  const stamp = join(root, ".cache", "stamps", name);
  const built = [stamp, ...outputs.map((output) => join(root, output))].every(existsSync);
  if (built && readFileSync(stamp, "utf8") === digest) return;

  console.error(`Building ${name}`);
  await run();
  mkdirSync(join(stamp, ".."), { recursive: true });
  writeFileSync(stamp, digest);
}
