/** Small and read-only disks, in a mount namespace of the test's own. Needs Linux and user namespaces, but no root. */
import { execFileSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";

const NEW_MOUNTS = ["--user", "--map-root-user", "--mount"];

export function canMount(): boolean {
  return spawnSync("unshare", [...NEW_MOUNTS, "mount", "-t", "tmpfs", "none", "/tmp"]).status === 0;
}

export type Mounts = {
  mount(...args: string[]): void;
  /** Runs the binary inside. Its working folder is the root, so give it whole paths. */
  launcher: string[];
  /** Where this process sees `path` of the namespace. */
  outside(path: string): string;
  close(): Promise<unknown>;
};

export async function startMounts(): Promise<Mounts> {
  const holder = spawn("unshare", [...NEW_MOUNTS, "sh", "-c", "echo; exec cat"]);
  await once(holder.stdout, "data");
  const enter = ["--target", `${holder.pid}`, "--user", "--mount", "--preserve-credentials"];
  return {
    mount: (...args) => void execFileSync("nsenter", [...enter, "mount", ...args]),
    launcher: ["nsenter", ...enter, process.execPath],
    outside: (path) => `/proc/${holder.pid}/root${path}`,
    close: () => once(holder.stdin.end() && holder, "close"),
  };
}
