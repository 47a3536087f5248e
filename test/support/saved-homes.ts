/** What the script that saves a release's homes and the test that opens them have in common. */
import { join } from "node:path";
import Sqlite from "libsql";
import type { Hex } from "../../src/crypto/hex.js";
import type { Address } from "../../src/protocol/deal.js";

export const FIXTURES = new URL("../fixtures/", import.meta.url);

/** Stands in a saved home for the folder that it was made in. */
export const SAVED_ROOT = "/saved";

/** Files on sale are not kept: `writeTestFile` makes them again from their names. */
export type Manifest = {
  contract: Address;
  seller: Address;
  buyer: Address;
  /** The seller's, as the buyer's home and the directory know it. */
  port: number;
  /** Chain time. */
  time: number;
  deals: { id: Hex; name: string; size: number; hash: string; verified: number; price: string; phase: string }[];
};

/** A home names files and peers in full. This replaces text wherever it is stored, knowing nothing of the schema. */
export function replaceInHome(home: string, from: string, to: string): void {
  const database = new Sqlite(join(home, "filebounty.db"));
  const names = (sql: string) => (database.prepare(sql).all() as { name: string }[]).map(({ name }) => name);
  for (const table of names("SELECT name FROM sqlite_schema WHERE type = 'table'")) {
    for (const column of names(`SELECT name FROM pragma_table_info('${table}') WHERE type = 'TEXT'`)) {
      database.prepare(`UPDATE "${table}" SET "${column}" = replace("${column}", ?, ?)`).run([from, to]);
    }
  }
  database.exec("VACUUM; PRAGMA wal_checkpoint(TRUNCATE)");
  database.close();
}
