import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";

/** Makes a profile in which all that Firefox would fetch for itself goes to `proxy`, a port on loopback. */
export function firefoxArguments(profile, proxy) {
  const preferences = {
    "network.proxy.type": 1,
    "network.proxy.failover_direct": false,
    "network.proxy.allow_bypass": false,
    "network.dns.disabled": true,
    "network.trr.mode": 5,
    "network.captive-portal-service.enabled": false,
    "network.connectivity-service.enabled": false,
    "datareporting.policy.dataSubmissionEnabled": false,
    ...{ "network.proxy.http": "127.0.0.1", "network.proxy.http_port": proxy },
    ...{ "network.proxy.ssl": "127.0.0.1", "network.proxy.ssl_port": proxy },
  };
  const lines = Object.entries(preferences).map(
    (pair) => `user_pref(${JSON.stringify(pair).slice(1, -1)});\n`,
  );
  mkdirSync(profile, { recursive: true });
  writeFileSync(join(profile, "user.js"), lines.join(""));
  return ["--headless", "--no-remote", "--profile", profile];
}
