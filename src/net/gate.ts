/** Decides where an address that a stranger supplied may make us dial. */
import { lookup as systemLookup } from "node:dns/promises";
import type { LookupFunction } from "node:net";
import type { Multiaddr } from "@multiformats/multiaddr";
import { type Scope, scopeOf, scopeOfIp } from "./scope.js";

export type Reach = "loopback" | "public" | "any";

export type Gate = {
  allows(address: Multiaddr): boolean;
  /** Exempts a host and port. */
  trust(address: Multiaddr): void;
  /** Takes back one `trust`. */
  distrust(address: Multiaddr): void;
  /** Resolves the name in `address` for the socket itself, so that the answer which is checked is the one dialled. */
  lookupFor(address: Multiaddr): LookupFunction;
};

type Resolve = (name: string, family: number) => Promise<{ address: string; family: number }[]>;

const systemResolve: Resolve = (name, family) => systemLookup(name, { family, all: true });

/** The part of an address that our own socket connects to. */
function endpointOf(address: Multiaddr): string {
  return address.toString().split(/\/p2p(?:-circuit)?(?:\/|$)/)[0] as string;
}

export function createGate(reach: Reach, resolve: Resolve = systemResolve): Gate {
  const trusted = new Map<string, number>();
  const inReach = (scope: Scope) => scope !== "none" && (reach === "any" || reach === scope);
  const isTrusted = (address: Multiaddr) => trusted.has(endpointOf(address));

  function count(address: Multiaddr, change: number): void {
    const endpoint = endpointOf(address);
    const total = (trusted.get(endpoint) ?? 0) + change;
    if (total > 0) trusted.set(endpoint, total);
    else trusted.delete(endpoint);
  }

  return {
    allows(address) {
      const scope = scopeOf(address);
      return inReach(scope) || (scope !== "none" && isTrusted(address));
    },
    trust: (address) => count(address, 1),
    distrust: (address) => count(address, -1),
    lookupFor: (address) => (name, options, callback) => {
      const family = { dns4: 4, dns6: 6 }[address.getComponents()[0]?.name as string] ?? 0;
      resolve(name, family).then(
        (answers) => {
          const allowed = answers.filter((answer) => isTrusted(address) || inReach(scopeOfIp(answer.address)));
          const [first] = allowed;
          if (first === undefined) callback(new Error(`${name} resolves to no ${reach} address`), []);
          else if (options.all) callback(null, allowed);
          else callback(null, first.address, first.family);
        },
        (error) => callback(error, []),
      );
    },
  };
}
