/** Rewrites what later releases are held to: `npm run snapshots [-- interfaces | homes]`. Read the diff with care. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { root } from "./build/cached.js";
import { writeHomes } from "./snapshots/homes.js";
import { INTERFACES } from "./snapshots/interfaces.js";

const only = process.argv[2];
if (![undefined, "interfaces", "homes"].includes(only)) throw new Error("Name `interfaces`, `homes` or neither.");

if (only !== "homes") {
  for (const [path, describe] of Object.entries(INTERFACES)) {
    writeFileSync(join(root, path), await describe());
    console.log(`Wrote ${path}`);
  }
}
if (only !== "interfaces") console.log(`Wrote ${await writeHomes()}`);
