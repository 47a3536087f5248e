#!/usr/bin/env node
// Lets forge use the `solc` npm package as if it were the native compiler.
const { readFileSync } = require("node:fs");

if (process.argv.includes("--version")) {
  // Loading the compiler takes a second, and forge asks on every run.
  const { version } = require("solc/package.json");
  console.log(`solc, the solidity compiler commandline interface\nVersion: ${version}+commit.00000000`);
} else {
  process.stdout.write(require("solc").compile(readFileSync(0, "utf8")));
}
