"use strict";
const element = (id) => document.getElementById(id);
const { charts, views, colorings, lengthUnit } = JSON.parse(element("data").textContent);
const rows = [...element("table").tBodies[0].rows];
const CONFIG = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["toImage", "zoomIn2d", "zoomOut2d", "resetScale2d"]],
  toImageButtonOptions: { format: "svg" },
};
let picked = null; // The track that stands out everywhere.

const extent = (numbers) => [numbers.reduce((a, b) => Math.min(a, b), Infinity), numbers.reduce((a, b) => Math.max(a, b), -Infinity)];

async function unpackPlotly() {
  const bytes = Uint8Array.from(atob(element("library").textContent), (c) => c.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  const script = document.createElement("script");
  script.textContent = await new Response(stream).text();
  document.head.append(script);
}

function plotlyTrace({ x, y, style, color, name, hints, track, intervals, shares }) {
  if (style === "map") {
    const colorbar = { title: { text: name, side: "right" }, thickness: 12 };
    const hovertemplate = "%{x}, %{y}: %{z}<extra></extra>";
    return { type: "heatmap", x, y, z: shares, zmin: 0, zmax: 1, colorscale: "Viridis", colorbar, hovertemplate };
  }
  const reach = (end) => intervals.map((ends, n) => ends[end] === null ? null : Math.abs(ends[end] - y[n]));
  const errors = intervals && { error_y: { array: reach(1), arrayminus: reach(0), color, thickness: 1 } };
  const line = { color, width: 2 };
  const symbol = (shape) => ({ mode: "markers", marker: { color, size: 10, symbol: shape } });
  const look = {
    line: { mode: x.length <= 40 ? "lines+markers" : "lines", line },
    thin: { mode: "lines", line: { color, width: 1 } },
    dashed: { mode: "lines", line: { ...line, dash: "dash" } },
    steps: { mode: "lines", line: { ...line, shape: "hv" } },
    dots: { mode: "markers", marker: { color } },
    bars: { type: "bar", marker: { color }, width: Math.min(0.8, 0.16 * x.length) },
    merges: symbol("triangle-down-open"),
    splits: symbol("triangle-up-open"),
  }[style];
  const hint = hints.length ? "%{hovertext}<br>" : "";
  return {
    x, y, name, ...look, ...errors,
    showlegend: Boolean(name),
    hovertext: Array.isArray(hints) ? hints : x.map(() => hints),
    hovertemplate: hint + "%{x}: %{y}<extra></extra>",
    opacity: picked === null || track === null || track === picked ? 1 : 0.15,
  };
}

// Plotly would label every digit of a decade, and those overlap.
function logarithmicTicks(traces) {
  const [low, high] = extent(traces.flatMap((trace) => trace.y).filter((y) => y > 0));
  if (high < 10 * low) return { minorloglabels: "complete", nticks: 5 };
  return { minorloglabels: "complete", dtick: high < 300 * low ? "D2" : Math.ceil(Math.log10(high / low) / 8) };
}

function drawChart({ labels, logarithmic, showsZero, traces }, index) {
  const place = element("chart-" + index);
  if (!place) return;
  const axis = (text) => ({
    title: { text, standoff: 8 }, automargin: true, gridcolor: "#eef1f4", zeroline: false,
    exponentformat: "power", minexponent: 6, separatethousands: true,
  });
  const bars = { type: "category", dtick: Math.ceil(traces[0].x.length / 12), autotickangles: [0, -45] };
  const powers = { type: "log", exponentformat: "none", ...logarithmicTicks(traces) };
  const layout = {
    xaxis: { ...axis(labels[0]), ...(traces[0].style === "bars" && bars) },
    yaxis: { ...axis(labels[1]), rangemode: showsZero ? "tozero" : "normal", ...(logarithmic && powers) },
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", font: { size: 11 } },
    margin: { l: 10, r: 10, t: 24, b: 10 },
    font: { family: "system-ui, sans-serif" },
    hovermode: "closest",
    uirevision: "kept",
  };
  // A long legend takes several rows, which must not squeeze the plot.
  const legendRows = traces.filter((trace) => trace.name).length / Math.floor(place.clientWidth / 130);
  place.style.height = `${310 + 20 * Math.max(Math.ceil(legendRows) - 2, 0)}px`;
  return Plotly.react(place, traces.map(plotlyTrace), layout, CONFIG);
}

function pick(track) {
  picked = track === picked ? null : track;
  for (const row of rows) row.classList.toggle("picked", row.dataset.track === String(picked));
  charts.forEach(drawChart);
  drawView();
}

function sortBy(header, column) {
  const sign = header.ariaSort === "descending" ? 1 : -1;
  for (const other of header.parentElement.cells) other.ariaSort = null;
  header.ariaSort = sign > 0 ? "ascending" : "descending";
  const text = (row) => row.cells[column].textContent;
  const value = (row) => Number(text(row).replaceAll(",", ""));
  rows.sort((a, b) =>
    isNaN(value(a)) - isNaN(value(b)) ||
    sign * (value(a) - value(b) || text(a).localeCompare(text(b), "en", { numeric: true })));
  element("table").tBodies[0].append(...rows);
}

[...element("table").tHead.rows[0].cells].forEach((header, column) => {
  header.onclick = () => sortBy(header, column);
});
element("copy").onclick = async () => {
  getSelection().selectAllChildren(element("methods"));
  try {
    await navigator.clipboard.writeText(element("methods").innerText);
    element("copy").textContent = "Copied";
  } catch {
    element("copy").textContent = "Selected";
  }
};

async function start() {
  await unpackPlotly();
  await Promise.all(charts.map(drawChart));
  if (views.length) {
    const move = (by) => () => {
      element("step").stepUp(by);
      drawView();
    };
    element("step").value = views.length - 1;
    for (const name of colorings) element("coloring").add(new Option(name.toLowerCase(), name));
    element("colors").hidden = colorings.length < 2;
    element("step").oninput = element("coloring").onchange = drawView;
    element("earlier").onclick = move(-1);
    element("later").onclick = move(1);
    for (const row of rows) {
      row.onclick = () => pick(Number(row.dataset.track));
      row.onkeydown = (event) => event.key === "Enter" && row.click();
    }
    await drawView();
  }
  document.body.dataset.ready = "true";
}

start().catch((error) => {
  element("failure").hidden = false;
  throw error;
});
