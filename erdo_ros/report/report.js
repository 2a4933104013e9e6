"use strict";

const DRAWN_AT_ONCE = 8; // the rest wait until they come into view, so that many joints load fast
const plots = JSON.parse(document.getElementById("plots").textContent);
const holders = [...document.querySelectorAll(".plot")];
const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();

const STYLES = {
  measured: { line: { color: colour("measured"), width: 3.5 }, opacity: 0.4, zorder: 1 },
  noise: { line: { color: colour("noise"), width: 1, dash: "dot" } },
  classical: { line: { color: colour("classical"), width: 1.3 } },
  learned: { line: { color: colour("learned"), width: 1.3 } },
  dots: { mode: "markers", marker: { color: colour("learned"), size: 3 } },
  points: { mode: "markers", marker: { color: colour("measured"), size: 3.5 } },
  faint_points: { mode: "markers", marker: { color: colour("classical"), size: 3.5, opacity: 0.6 } },
  band: { fill: "toself", fillcolor: `${colour("learned")}30`, line: { width: 0 }, hoverinfo: "skip" },
  span: { opacity: 0, showlegend: false, hoverinfo: "skip" },
  any: { line: { width: 1.3 } },
};

function floats(base64) {
  return new Float32Array(Uint8Array.from(atob(base64), (byte) => byte.charCodeAt(0)).buffer);
}

// Plotly reads tags and entities in a label, and labels can be names from the recording.
function asText(label) {
  return label.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
}

function axis(title, logarithmic) {
  return {
    title: { text: title, standoff: 6 },
    type: logarithmic ? "log" : "linear",
    dtick: logarithmic ? 1 : undefined,
    exponentformat: "e",
    minexponent: 4,
    gridcolor: "#edf0f3",
    zerolinecolor: colour("line"),
    automargin: true,
    ticks: "outside",
    ticklen: 4,
    tickcolor: "transparent",
  };
}

function draw(holder) {
  const plot = plots[holders.indexOf(holder)];
  const traces = plot.traces.map(({ label, style, x, y }) => ({
    name: asText(label), x: floats(x), y: floats(y), mode: "lines", ...STYLES[style],
  }));
  const dotted = plot.traces.some(({ style }) => style === "dots");
  const layout = {
    xaxis: axis(plot.x, plot.log.includes("x")),
    yaxis: { ...axis(plot.y, plot.log.includes("y")), rangemode: dotted ? "tozero" : "normal" },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    showlegend: traces.length <= 16 && !dotted,
    margin: { l: 44, r: 8, t: 28, b: 40 },
    font: { family: "system-ui, sans-serif", size: 12, color: colour("faint") },
    hovermode: "closest",
    hoverlabel: { namelength: -1 },
    modebar: { orientation: "v" },
  };
  const modeBarButtons = [["zoom2d", "pan2d", "resetScale2d", "toImage"]];
  Plotly.newPlot(holder, traces, layout, { responsive: true, displaylogo: false, modeBarButtons });
}

const waiting = new Set(holders);
function drawOnce(holder) {
  if (waiting.delete(holder)) draw(holder);
}

const watcher = new IntersectionObserver(
  (entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => drawOnce(entry.target)),
  { rootMargin: "600px" },
);
holders.slice(0, DRAWN_AT_ONCE).forEach(drawOnce);
holders.forEach((holder) => watcher.observe(holder));
addEventListener("beforeprint", () => holders.forEach(drawOnce));
