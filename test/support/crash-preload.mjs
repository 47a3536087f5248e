/** Loaded with `--import`. Kills the process just before, or just after, the first commit that makes a query true. */
import Sqlite from "libsql";

const { when, query } = JSON.parse(process.env.CRASH_AT);
const { exec, prepare } = Sqlite.prototype;

function hasReached(database) {
  const isHome = prepare.call(database, "SELECT 1 FROM sqlite_master WHERE name = 'lots'").all().length > 0;
  return isHome && prepare.call(database, query).all().length > 0;
}

Sqlite.prototype.exec = function (sql) {
  if (sql !== "COMMIT" || !hasReached(this)) return exec.call(this, sql);
  if (when === "after") exec.call(this, sql);
  process.kill(process.pid, "SIGKILL");
};
