import { expect, test } from "vitest";
import { importFaults } from "../../scripts/imports.js";

const faultsOf = (path: string, text: string) => importFaults(new Map([[path, text]]));

test("imports within a layer and downwards pass", () => {
  expect(
    faultsOf("daemon/buyer/a.ts", 'import "./b.js"; import { x } from "../../chain/c.js"; import "viem";'),
  ).toEqual([]);
});

test.each([
  ["upwards", "protocol/a.ts", 'import type { X } from "../daemon/b.js";'],
  ["between adapters", "chain/a.ts", 'export { x } from "../store/b.js";'],
  ["at run time", "crypto/a.ts", 'await import("../protocol/b.js");'],
  ["out of the source", "cli/a.ts", 'import "../../scripts/b.js";'],
  ["from a folder that is no layer", "misc/a.ts", 'import "../crypto/b.js";'],
])("an import %s fails", (_, path, text) => {
  expect(faultsOf(path, text)).toHaveLength(1);
});
