"use strict";
const element = (id) => document.getElementById(id);
const { charts, views } = JSON.parse(element("data").textContent);
const rows = [...element("table").tBodies[0].rows];
const CONFIG = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["toImage", "zoomIn2d", "zoomOut2d", "resetScale2d"]],
  toImageButtonOptions: { format: "svg" },
};
let picked = null; // The track that stands out everywhere.

async function unpackPlotly() {
  const bytes = Uint8Array.from(atob(element("library").textContent), (c) => c.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  const script = document.createElement("script");
  script.textContent = await new Response(stream).text();
  document.head.append(script);
}

function plotlyTrace({ x, y, style, color, name, hints, track }) {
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
    x, y, name, ...look,
    showlegend: Boolean(name),
    hovertext: Array.isArray(hints) ? hints : x.map(() => hints),
    hovertemplate: hint + "%{x}: %{y}<extra></extra>",
    opacity: picked === null || track === null || track === picked ? 1 : 0.15,
  };
}

function drawChart({ labels, logarithmic, traces }, index) {
  const place = element("chart-" + index);
  if (!place) return;
  const axis = (text) => ({
    title: { text, standoff: 8 }, automargin: true, gridcolor: "#eef1f4", zeroline: false,
    exponentformat: "power", minexponent: 6, separatethousands: true,
  });
  const bars = { type: "category", dtick: Math.ceil(traces[0].x.length / 12), autotickangles: [0, -45] };
  const powers = { type: "log", minorloglabels: "complete", exponentformat: "none" };
  const layout = {
    xaxis: { ...axis(labels[0]), ...(traces[0].style === "bars" && bars) },
    yaxis: { ...axis(labels[1]), rangemode: "tozero", ...(logarithmic && powers) },
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", font: { size: 11 } },
    margin: { l: 10, r: 10, t: 24, b: 10 },
    font: { family: "system-ui, sans-serif" },
    hovermode: "closest",
    uirevision: "kept",
  };
  return Plotly.react(place, traces.map(plotlyTrace), layout, CONFIG);
}

function boxEdges(corners) {
  // Two corners are joined if their indices differ in one bit.
  const path = corners.flatMap((from, a) =>
    [1, 2, 4].filter((bit) => !(a & bit)).flatMap((bit) => [from, corners[a | bit], [null, null, null]]));
  const [x, y, z] = [0, 1, 2].map((axis) => path.map((point) => point[axis]));
  return { type: "scatter3d", mode: "lines", x, y, z, line: { color: "#444", width: 2 }, hoverinfo: "skip" };
}

// The same in all frames, so that stepping does not move the box.
const ranges = [0, 1, 2].map((axis) => {
  const all = views.flatMap((view) => [...view.positions[axis], ...view.corners.map((c) => c[axis])]);
  return [all.reduce((a, b) => Math.min(a, b), Infinity), all.reduce((a, b) => Math.max(a, b), -Infinity)];
});

const darker = (hex) => `rgb(${hex.match(/\w\w/g).map((pair) => Math.round(0.6 * parseInt(pair, 16)))})`;

function drawView() {
  const step = Number(element("step").value);
  const { frame, count, positions: [x, y, z], tracks, colors, corners } = views[step];
  const sample = tracks.length < count ? `a random ${tracks.length.toLocaleString("en")} of ` : "";
  element("shown").textContent = `Frame ${frame}: ${sample}${count.toLocaleString("en")} clustered particles.`;
  element("earlier").disabled = step === 0;
  element("later").disabled = step === views.length - 1;

  const longest = Math.max(...ranges.map(([low, high]) => high - low));
  const sides = ranges.map(([low, high]) => Math.max(high - low, longest / 100) / longest);
  const isFlat = ranges[2][0] === ranges[2][1];
  const place = element("view");
  const zoom = (1.9 * Math.min(place.clientWidth / place.clientHeight, 1)) / Math.hypot(...sides);
  const axis = (n) => {
    const middle = (ranges[n][0] + ranges[n][1]) / 2, half = 0.51 * sides[n] * longest;
    return { range: [middle - half, middle + half], showspikes: false, showgrid: false, zeroline: false, nticks: 4, visible: n < 2 || !isFlat };
  };
  const fills = tracks.map((track) => (picked === null || track === picked ? colors[track] : "#e4e7ea"));
  const particles = {
    type: "scatter3d", mode: "markers", x, y, z,
    customdata: tracks,
    hovertemplate: "Track %{customdata}<extra></extra>",
    marker: {
      size: Math.max(2.5, Math.min(7, 400 / Math.sqrt(tracks.length + 1))) * Math.min(place.clientWidth / 550, 1),
      color: fills,
      line: { color: fills.map(darker), width: 1 },
    },
  };
  const scene = {
    xaxis: axis(0), yaxis: axis(1), zaxis: axis(2),
    aspectmode: "manual",
    aspectratio: { x: zoom * sides[0], y: zoom * sides[1], z: zoom * sides[2] },
    camera: {
      projection: { type: "orthographic" },
      eye: isFlat ? { x: 0, y: -0.01, z: 2 } : { x: 0.84, y: -2, z: 0.72 },
    },
  };
  const layout = { scene, margin: { l: 0, r: 0, t: 0, b: 0 }, showlegend: false, uirevision: "kept" };
  const buttons = [["toImage", "zoom3d", "pan3d", "tableRotation", "resetCameraLastSave3d"]];
  const config = { responsive: true, displaylogo: false, scrollZoom: false, modeBarButtons: buttons };
  return Plotly.react(place, [particles, boxEdges(corners)], layout, config);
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
    element("step").oninput = drawView;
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
