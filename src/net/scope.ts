/** Which part of the world an address lies in. */
import { BlockList, isIP } from "node:net";
import type { Multiaddr } from "@multiformats/multiaddr";

/** "local" is whatever is neither of the others: private, link-local, multicast, reserved. "none" names no host. */
export type Scope = "loopback" | "local" | "public" | "none";

function ranges(family: "ipv4" | "ipv6", cidrs: string[]): (ip: string) => boolean {
  const list = new BlockList();
  for (const [network, bits] of cidrs.map((cidr) => cidr.split("/"))) {
    list.addSubnet(network as string, Number(bits), family);
  }
  return (ip) => list.check(ip, family);
}

const isLoopback4 = ranges("ipv4", ["127.0.0.0/8"]);
const isLoopback6 = ranges("ipv6", ["::1/128", "::ffff:127.0.0.0/104"]);

/** IANA's special-purpose registry, with multicast and the reserved block. */
const isSpecial4 = ranges("ipv4", [
  "0.0.0.0/8",
  "10.0.0.0/8",
  "100.64.0.0/10",
  "169.254.0.0/16",
  "172.16.0.0/12",
  "192.0.0.0/24",
  "192.0.2.0/24",
  "192.88.99.0/24",
  "192.168.0.0/16",
  "198.18.0.0/15",
  "198.51.100.0/24",
  "203.0.113.0/24",
  "224.0.0.0/3",
]);

/** IPv4-mapped and NAT64 addresses lie outside global unicast. Teredo and 6to4, which also wrap IPv4, lie inside. */
const isGlobal6 = ranges("ipv6", ["2000::/3"]);
const isSpecial6 = ranges("ipv6", ["2001::/23", "2001:db8::/32", "2002::/16", "3fff::/20"]);

export function scopeOfIp(ip: string): Scope {
  const family = isIP(ip);
  if (family === 0) return "none";
  if (family === 4 ? isLoopback4(ip) : isLoopback6(ip)) return "loopback";
  return (family === 4 ? !isSpecial4(ip) : isGlobal6(ip) && !isSpecial6(ip)) ? "public" : "local";
}

/** As far as the spelling tells. What a name resolves to is checked when it is dialled. */
function scopeOfName(name: string): Scope {
  // An IP address in a name's place is dialled without being resolved.
  if (isIP(name) !== 0) return scopeOfIp(name);
  const labels = name.toLowerCase().replace(/\.$/, "").split(".");
  const last = labels.at(-1) as string;
  // Resolvers and URL parsers read forms such as 0x7f.1 as IP addresses, and find other hosts behind @ or #.
  if (!labels.every((label) => /^[\w-]+$/.test(label)) || !/^[a-z]/.test(last)) return "none";
  if (labels.length === 1 && last === "localhost") return "loopback";
  return labels.length === 1 || ["localhost", "local", "internal", "lan", "arpa"].includes(last) ? "local" : "public";
}

const HOSTS = new Map([
  ["ip4", scopeOfIp],
  ["ip6", scopeOfIp],
  ["dns", scopeOfName],
  ["dns4", scopeOfName],
  ["dns6", scopeOfName],
  // A WebSocket is dialled at its TLS server name, if it has one.
  ["sni", scopeOfName],
]);

/** The scope that all hosts in `address` share, before and after a relay; "local" if they differ. */
export function scopeOf(address: Multiaddr): Scope {
  const components = address.getComponents();
  const scopes = components.flatMap(({ name, value }) => HOSTS.get(name)?.(value ?? "") ?? []);
  const first = components[0]?.name ?? "";
  if (scopes.length === 0 || scopes.includes("none")) return "none";
  if (first === "ip6zone") return "local";
  if (!HOSTS.has(first)) return "none";
  return scopes.every((scope) => scope === scopes[0]) ? (scopes[0] as Scope) : "local";
}
