// Adds up the traffic of the apiServers behind one address. Each reply has one server's last two minutes.
import { call } from "../api.js";

// A server that has not answered for this long is taken to be gone, and is no longer waited for.
const patience = 15;

export class Traffic {
  #servers = new Map();

  // poll asks until a server answers twice, which goes once round a load balancer that takes turns.
  async poll() {
    for (const heard = new Set(); ; ) {
      const report = await call("GET", "/traffic", {}, { signal: AbortSignal.timeout(5000) });
      this.#servers.set(report.server, { ...report, end: Date.parse(report.end) / 1000 });
      if (heard.has(report.server)) return;
      heard.add(report.server);
    }
  }

  // sum covers the seconds up to the last one that every server has told of.
  sum(seconds) {
    const all = [...this.#servers.values()];
    const newest = Math.max(...all.map((server) => server.end));
    const live = all.filter((server) => server.end > newest - patience);
    const end = Math.min(...live.map((server) => server.end));
    const series = (way) =>
      Array.from({ length: seconds }, (_, i) =>
        all.reduce((total, server) => total + (server[way][server[way].length - (server.end - end) - seconds + i] ?? 0), 0));
    return { servers: live.length, received: series("received"), sent: series("sent") };
  }
}
