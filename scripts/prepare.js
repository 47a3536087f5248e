/** Installs and builds whatever a checkout lacks. It is plain JavaScript, since it runs before any tool is there. */
import { spawnSync } from "node:child_process";
import { existsSync, statSync } from "node:fs";
import { fileURLToPath } from "node:url";

const root = new URL("..", import.meta.url);

/**
 * Output goes to stderr, which leaves stdout to the command that is being prepared for.
 * @param {string} command
 * @param {string[]} args
 * @returns {void}
 */
function run(command, args) {
  const shell = process.platform === "win32" && command === "npm";
  const { status } = spawnSync(command, args, { cwd: fileURLToPath(root), stdio: ["ignore", 2, 2], shell });
  if (status !== 0) process.exit(status ?? 1);
}

/** @type {(path: string) => number} */
const changedAt = (path) => (existsSync(new URL(path, root)) ? statSync(new URL(path, root)).mtimeMs : 0);

// npm runs this as the last step of its own install, and then the packages are there.
const installing = process.env.npm_lifecycle_event === "prepare";
if (!installing && changedAt("node_modules/.package-lock.json") < changedAt("package-lock.json") - 60_000) {
  run("npm", ["ci", "--include=dev", "--ignore-scripts", "--no-audit", "--no-fund"]);
}
run(process.execPath, ["--import", "tsx", "scripts/build.ts"]);
