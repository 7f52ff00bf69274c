// The plots, which Plotly draws.
"use strict";
const isTouched = matchMedia("(pointer: coarse)").matches;

async function unpackPlotly(packed) {
  const bytes = Uint8Array.from(atob(packed), (c) => c.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  const script = document.createElement("script");
  script.textContent = await new Response(stream).text();
  document.head.append(script);
}

function plotlyTrace({ x, y, style, color, name, hints, intervals, shares }) {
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
    touches: symbol("circle-open"),
  }[style];
  const hint = hints.length ? "%{hovertext}<br>" : "";
  return {
    x, y, name, ...look, ...errors,
    hovertext: Array.isArray(hints) ? hints : x.map(() => hints),
    hovertemplate: hint + "%{x}: %{y}<extra></extra>",
  };
}

// Traces of one name share an entry in the legend, which hides them all.
function plotlyTraces(traces, picked) {
  return traces.map((trace, n) => {
    const { name, track, style } = trace, isPicked = picked !== null && track === picked;
    return {
      ...plotlyTrace(isPicked && style === "thin" ? { ...trace, style: "line", color: "#222222" } : trace),
      legendgroup: name,
      showlegend: Boolean(name) && style !== "map" && traces.findIndex((other) => other.name === name) === n,
      opacity: picked === null || track === null || isPicked ? 1 : 0.15,
    };
  });
}

// Plotly's own labels overlap in a wide range, and are missing in a narrow one.
function logarithmicTicks([low, high]) {
  const span = high - low, ticks = [];
  if (span < 1) {
    const rough = (10 ** high - 10 ** low) / 6, power = 10 ** Math.floor(Math.log10(rough));
    const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
    for (let n = Math.ceil(10 ** low / step); n * step <= 10 ** high; n++) ticks.push(n * step);
  } else {
    for (let decade = Math.floor(low); decade <= high; decade += Math.ceil(span / 8)) {
      ticks.push(...(span < 2.5 ? [1, 2, 5] : [1]).map((factor) => factor * 10 ** decade));
    }
  }
  return ticks.map((tick) => Number(tick.toPrecision(10)));
}

// Follow a zoom. A finger scrolls the page, and moves a plot only while that is zoomed in.
async function adjust(place) {
  const { xaxis, yaxis, dragmode } = place.layout, changes = {};
  if (yaxis.type === "log") {
    const ticks = logarithmicTicks(yaxis.range);
    const label = (tick) => tick < 1e-4 || tick >= 1e7 ? tick.toExponential() : tick.toLocaleString("en", { maximumSignificantDigits: 10 });
    if (String(ticks) !== String(yaxis.tickvals)) Object.assign(changes, { "yaxis.tickvals": ticks, "yaxis.ticktext": ticks.map(label) });
  }
  const wanted = xaxis.autorange && yaxis.autorange ? false : "pan";
  if (isTouched && dragmode !== wanted) changes.dragmode = wanted;
  if (Object.keys(changes).length) await Plotly.relayout(place, changes);
}

async function drawChart(place, { name, labels, logarithmic, showsZero, reach, traces }, picked) {
  const axis = (text) => ({
    title: { text, standoff: 8 }, automargin: true, gridcolor: "#eef1f4", zeroline: false,
    exponentformat: "power", minexponent: 6, separatethousands: true,
  });
  const bars = { type: "category", dtick: Math.ceil(traces[0].x.length / 12), autotickangles: [0, -45] };
  // The legend stands under the plot, clear of the toolbar, and must not squeeze it.
  const data = plotlyTraces(traces, picked), names = data.filter((own) => own.showlegend).map((own) => own.name);
  const entryWidth = 50 + 6 * Math.max(...names.map((own) => own.length), 0);
  const legendHeight = 19 * Math.ceil(names.length / Math.max(Math.floor((place.clientWidth - 70) / entryWidth), 1));
  const layout = {
    xaxis: { ...axis(labels[0]), autorangeoptions: reach.length ? { include: reach } : {}, ...(traces[0].style === "bars" && bars) },
    yaxis: { ...axis(labels[1]), rangemode: showsZero ? "tozero" : "normal", ...(logarithmic && { type: "log" }) },
    legend: { orientation: "h", x: 0, yref: "container", y: 0, yanchor: "bottom", tracegroupgap: 0, traceorder: "normal", maxheight: 1, font: { size: 11 } },
    margin: { l: 10, r: 10, t: 28, b: 10 },
    font: { family: "system-ui, sans-serif" },
    hovermode: "closest",
    dragmode: !isTouched && "zoom",
    uirevision: "kept",
  };
  const config = {
    responsive: true,
    displaylogo: false,
    displayModeBar: isTouched || "hover",
    modeBarButtons: [["toImage", "zoomIn2d", "zoomOut2d", "autoScale2d"]],
    toImageButtonOptions: { format: "svg", filename: name, width: 700, height: 420 + legendHeight },
  };
  const isNew = !place.layout;
  place.style.height = `${300 + legendHeight}px`;
  await Plotly.react(place, data, layout, config);
  if (isNew) for (const event of ["plotly_relayout", "plotly_restyle"]) place.on(event, () => adjust(place));
  await adjust(place);
}
