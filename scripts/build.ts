/** Builds what is out of date: every step, or those named as arguments. */
import { runCached, type Step } from "./build/cached.js";

const STEPS = ["circuit", "verifier", "contracts", "wire", "bundle"];

for (const name of process.argv.length > 2 ? process.argv.slice(2) : STEPS) {
  const module: Record<string, Step> = await import(`./build/${name}.js`);
  await runCached(module[name] as Step);
}
