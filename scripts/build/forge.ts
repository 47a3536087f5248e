import { spawnSync } from "node:child_process";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { root } from "./cached.js";

/** Runs forge's own binary and returns its exit status, which the wrapper on npm drops. */
export function forge(args: string[]): number {
  const platform = `${process.platform}-${process.arch === "x64" ? "amd64" : process.arch}`;
  const folder = dirname(createRequire(import.meta.url).resolve(`@foundry-rs/forge-${platform}/package.json`));
  const { status, error } = spawnSync(join(folder, "bin", "forge"), args, { cwd: root, stdio: "inherit" });
  if (error) throw error;
  return status ?? 1;
}
