#!/usr/bin/env node
import { existsSync } from "node:fs";

const cli = new URL("../dist/cli.js", import.meta.url);
// Only what was installed from source without running scripts lacks it. A checkout can still build itself.
if (!existsSync(cli)) {
  const prepare = new URL("../scripts/prepare.js", import.meta.url);
  if (!existsSync(prepare)) {
    console.error("This copy of filebounty was never built. Install it from git again without --ignore-scripts.");
    process.exit(1);
  }
  await import(prepare.href);
}
await (await import(cli.href)).main(process.argv.slice(2));
