#!/usr/bin/env node
import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";

const cli = fileURLToPath(new URL("../dist/cli.cjs", import.meta.url));
// Only what was installed from source without running scripts lacks it. A checkout can still build itself.
if (!existsSync(cli)) {
  const prepare = new URL("../scripts/prepare.js", import.meta.url);
  if (!existsSync(prepare)) {
    console.error("This copy of filebounty was never built. Install it from git again without --ignore-scripts.");
    process.exit(1);
  }
  await import(prepare.href);
}
await createRequire(import.meta.url)(cli).main(process.argv.slice(2));
