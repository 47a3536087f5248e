/** A loopback proxy that adds a round trip: `PORT MILLISECONDS`. */
import { startDelayProxy } from "../../test/support/delay-proxy.js";

const [port, roundTrip] = process.argv.slice(2).map(Number) as [number, number];
console.log((await startDelayProxy({ port, roundTrip })).port);
