#!/usr/bin/env node
import { existsSync } from "node:fs";

const cli = new URL("../dist/cli.js", import.meta.url);
// Only a checkout lacks it: one that was installed without running scripts.
if (!existsSync(cli)) await import(new URL("../scripts/prepare.js", import.meta.url).href);
await (await import(cli.href)).main(process.argv.slice(2));
