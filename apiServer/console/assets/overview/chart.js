// The live chart of throughput.
import { every, h, patch, svg } from "../dom.js";
import { bytes } from "../format.js";
import { card } from "../widgets.js";
import { Traffic } from "./traffic.js";

const seconds = 90;
const ways = { received: "In", sent: "Out" };

const rate = (n) => `${bytes(n)}/s`;

// smooth gives each second the mean of itself and the two before it.
const smooth = (values) => values.slice(2).map((value, i) => (values[i] + values[i + 1] + value) / 3);

function plot(series) {
  const peak = Math.max(2 ** 16, ...series.received, ...series.sent);
  const power = 2 ** Math.ceil(Math.log2(peak));
  const top = peak <= 0.75 * power ? 0.75 * power : power;
  function curve(way) {
    const points = series[way].map((value, i) => `${i},${(100 - (100 * value) / top).toFixed(1)}`).join(" ");
    return svg("g", { class: way }, svg("polygon", { points: `0,100 ${points} ${seconds},100` }), svg("polyline", { points }));
  }
  const attributes = { viewBox: `0 0 ${seconds} 100`, preserveAspectRatio: "none", role: "img", "aria-label": "Bytes a second, in and out" };
  return [
    h("div.scale", [top, top / 2, 0].map((value) => h("span", value ? rate(value) : "0"))),
    svg("svg", attributes, [0, 50, 100].map((y) => svg("line", { x2: seconds, y1: y, y2: y })), Object.keys(ways).map(curve)),
  ];
}

export function chart(signal) {
  const [legend, figure, traffic] = [h("div.legend"), h("div.chart"), new Traffic()];
  every(1000, signal, async () => {
    try {
      await traffic.poll();
    } catch {
      return patch(legend, h("span.muted", "No answer"));
    }
    const { servers, received, sent } = traffic.sum(seconds + 3);
    const series = { received: smooth(received), sent: smooth(sent) };
    const source = servers === 1 ? "One apiServer" : `Sum of ${servers} apiServers`;
    patch(legend, Object.entries(ways).map(([way, label]) => h(`span.${way}`, `${label} `, h("strong", rate(series[way].at(-1))))));
    patch(figure, plot(series), h("div.axis", h("span", `${seconds} s ago`), h("span", source), h("span", "now")));
  });
  return card("Throughput", legend, figure);
}
