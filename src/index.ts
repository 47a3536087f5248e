/** The library. It never prints, prompts or exits. What it exports keeps working in every later release. */
export type { Event, EventOf, Question } from "./daemon/events.js";
export type { Hashed } from "./daemon/hashing.js";
export type { BuyOptions, HashOptions, ServeOptions, WatchOptions } from "./daemon/library.js";
export { buy, hash, serve, watch } from "./daemon/library.js";
export type { Bought, Served } from "./daemon/operations.js";
export type { Serving } from "./daemon/serving.js";
export type { Amount, Settings } from "./daemon/settings.js";
export type { Stake } from "./daemon/stakes.js";
export type { Currency, Outcome } from "./protocol/deal.js";
export { type ErrorCode, FileBountyError } from "./protocol/errors.js";
