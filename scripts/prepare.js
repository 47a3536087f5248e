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

// To prepare a global install from git, npm installs its temporary clone globally, as a link that then dangles.
const { _PACOTE_NO_PREPARE_: fromGit, npm_config_global: globally, npm_config_install_links: copies } = process.env;
if (fromGit && globally === "true" && copies !== "true") {
  console.error("npm breaks a global install from git. Run `npm pack` with the same URL, and install that tarball.");
  process.exit(1);
}

// npm runs this as the last step of its own install, which may have left the build's tools out.
const installing = process.env.npm_lifecycle_event === "prepare";
const stale = !installing && changedAt("node_modules/.package-lock.json") < changedAt("package-lock.json") - 60_000;
if (stale || !existsSync(new URL("node_modules/tsx", root))) {
  // An outer `npm install --global` passes its settings down.
  const here = ["--global=false", "--location=project", "--prefix=."];
  run("npm", ["ci", ...here, "--include=dev", "--ignore-scripts", "--no-audit", "--no-fund", "--loglevel=error"]);
}
run(process.execPath, ["--import", "tsx", "scripts/build.ts"]);
