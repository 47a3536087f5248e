// A careless program that uses the built library. It writes what it saw to report.json, and must end by itself.
import { writeFileSync } from "node:fs";
import { createRequire } from "node:module";

const { file, rpc, keys } = JSON.parse(process.argv[2]);

/** Node defines some globals only on their first use, so each is used first. */
function surroundings() {
  const owners = { globalThis, Promise, Object, Array, BigInt, Error, JSON, Symbol, AbortSignal, Set, Uint8Array };
  const keysOf = (name, owner) => Reflect.ownKeys(owner ?? {}).map((key) => `${name}.${String(key)}`);
  return [
    ...Object.entries(owners).flatMap(([name, owner]) => [
      ...keysOf(name, owner),
      ...keysOf(`${name}#`, owner.prototype),
    ]),
    ...process.eventNames().map((name) => `${process.listenerCount(name)} listeners for ${String(name)}`),
    ...Object.entries(process.env).map((entry) => entry.join("=")),
    ...[`umask ${process.umask()}`, process.cwd(), `stack ${Error.stackTraceLimit}`],
    `listeners ${createRequire(import.meta.url)("node:events").defaultMaxListeners}`,
  ];
}

await fetch(rpc, { method: "POST", body: "{}" }).then((response) => response.text());
const { privateKeyToAccount } = await import("viem/accounts");
const before = surroundings();
const { buy, hash, serve, watch, FileBountyError } = await import("filebounty");

const report = { warnings: [] };
const failure = (promise) =>
  promise.then(
    () => "no failure",
    (error) => (error instanceof FileBountyError ? error.code : String(error)),
  );
const fail = () => {
  throw new Error("a fault in the program");
};
const [seller, buyer] = keys.map((key, i) => ({ home: `home${i}`, rpc: [rpc], account: privateKeyToAccount(key) }));

const selling = { ...seller, paths: [file.path], price: "0.01" };
report.declined = await failure(serve({ ...selling, confirm: () => false }));
const slowly = await serve({ ...selling, maxUpload: 64 * 1024, onEvent: async () => fail() });
report.otherKey = await failure(serve({ ...selling, account: buyer.account }));

const wanted = { ...buyer, file: file.hash };
report.unlimited = await failure(buy(wanted));
report.tooDear = await failure(buy({ ...wanted, maxPrice: "0.001" }));
report.truthy = await failure(buy({ ...wanted, confirm: () => "no" }));
report.confirmFails = await failure(buy({ ...wanted, confirm: fail }));
const unanswered = new AbortController();
const never = () => new Promise(() => unanswered.abort());
report.unanswered = await failure(buy({ ...wanted, confirm: never, signal: unanswered.signal }));
report.noContract = await failure(buy({ ...wanted, contract: buyer.account.address }));

const midway = new AbortController();
const stopMidway = ({ event }) => event === "progress" && midway.abort();
report.aborted = await failure(buy({ ...wanted, maxPrice: "0.01", signal: midway.signal, onEvent: stopMidway }));
report.sellersStakes = (await slowly.stop()).map(({ role }) => role);
report.buyersStakes = (await watch({ ...buyer, signal: AbortSignal.timeout(50) })).map(({ role }) => role);

const stopping = new AbortController();
const serving = await serve({ ...seller, signal: stopping.signal });
const onEvent = (event) => {
  if (event.event === "warning" && event.code === "usage") report.warnings.push(event.message);
  for (const value of Object.values(event)) if (Array.isArray(value)) value.length = 0;
  fail();
};
const log = { debug: fail, info: fail, warn: fail, error: fail };
const bought = await buy({ ...wanted, maxPrice: 10n ** 16n, onEvent, log });
report.bought = { ...bought, paid: String(bought.paid) };
report.hash = (await hash({ path: bought.path })).hash;
report.finalStakes = await watch({ ...buyer, once: true });
stopping.abort();
await serving.stopped;

const after = surroundings();
report.changed = [...after.filter((each) => !before.includes(each)), ...before.filter((each) => !after.includes(each))];
// Unreferenced, so that it fires only if something else keeps the program alive.
setTimeout(() => {
  console.error(`Kept alive by ${process.getActiveResourcesInfo()}`);
  process.exit(1);
}, 3000).unref();
writeFileSync("report.json", JSON.stringify(report));
