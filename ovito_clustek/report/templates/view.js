// The nuclei in space. The data and the controls are those of page.js.
"use strict";
const CAPTIONS = {
  nuclei: "particles in nuclei. A nucleus is drawn whole unless it reaches far out of the box.",
  chains: "particles in stems, folds and ties, wrapped into the box.",
};
const NO_CLOUD = { count: 0, positions: [[], [], []], tracks: [], kinds: [], looks: {} };
const byAxis = (points) => [0, 1, 2].map((axis) => points.map((point) => point[axis]));
const darker = (hex) => `rgb(${hex.match(/\w\w/g).map((pair) => Math.round(0.6 * parseInt(pair, 16)))})`;

function boxEdges(corners) {
  // Two corners are joined if their indices differ in one bit.
  const path = corners.flatMap((from, a) =>
    [1, 2, 4].filter((bit) => !(a & bit)).flatMap((bit) => [from, corners[a | bit], [null, null, null]]));
  const [x, y, z] = byAxis(path);
  return { type: "scatter3d", mode: "lines", x, y, z, line: { color: "#444", width: 2 }, hoverinfo: "skip" };
}

// The length of each edge that starts at the first corner stands beside it.
function edgeLabels(corners) {
  const center = corners[0].map((start, axis) => (start + corners[7][axis]) / 2);
  return [["x", 0, 4], ["y", 4, 6], ["z", 0, 1]].flatMap(([name, a, b]) => {
    const length = Math.hypot(...corners[a].map((start, axis) => corners[b][axis] - start));
    const [x, y, z] = center.map((_, axis) => (corners[a][axis] + corners[b][axis]) / 2);
    const text = `<i>${name}</i>: ${Number(length.toPrecision(3))} ${lengthUnit}`.trim();
    return length ? [{ x, y, z, text, showarrow: false, bgcolor: "#ffffffd9", font: { size: 12 } }] : [];
  });
}

// The box sets the scale, the same in all frames. The axes also make room for what sticks out.
function sceneAround(corners, place) {
  const ofBoxes = byAxis(views.flatMap((view) => view.corners)).map(extent);
  const sides = ofBoxes.map(([low, high]) => high - low);
  const scale = (1.85 * Math.min(place.clientWidth / place.clientHeight, 1)) / Math.hypot(...sides);
  const room = 0.3 * Math.max(...sides);
  const [xaxis, yaxis, zaxis] = ofBoxes.map(([low, high]) => ({ range: [low - room, high + room], visible: false, showspikes: false }));
  const [x, y, z] = sides.map((side) => scale * (side + 2 * room));
  const eye = sides[2] ? { x: 1.68, y: -4, z: 1.44 } : { x: 0, y: -0.01, z: 4 };
  return {
    xaxis, yaxis, zaxis,
    aspectmode: "manual",
    aspectratio: { x, y, z },
    camera: { projection: { type: "orthographic" }, eye },
    annotations: edgeLabels(corners),
  };
}

function drawKey(looks) {
  const entries = Object.values(looks).filter(([name]) => name).map(([name, color]) => {
    const [entry, swatch] = ["span", "i"].map((tag) => document.createElement(tag));
    swatch.style.background = color;
    entry.append(swatch, name);
    return entry;
  });
  element("key").replaceChildren(...entries.flatMap((entry) => [entry, " "]));
}

function drawView() {
  const step = Number(element("step").value), coloring = element("coloring").value, place = element("view");
  const { frame, corners, clouds } = views[step];
  const { count, positions: [x, y, z], tracks, kinds, looks } = clouds[coloring] ?? NO_CLOUD;
  const sample = tracks.length < count ? `a random ${tracks.length.toLocaleString("en")} of ` : "";
  const caption = CAPTIONS[coloring === "Chain Part" ? "chains" : "nuclei"];
  element("shown").textContent = `Frame ${frame}: ${sample}${count.toLocaleString("en")} ${caption}`;
  element("earlier").disabled = step === 0;
  element("later").disabled = step === views.length - 1;
  drawKey(looks);

  const shown = (kinds ?? tracks).map((kind) => looks[kind]);
  const fills = shown.map(([, color], n) => (picked === null || tracks[n] === picked ? color : "#e4e7ea"));
  const particles = {
    type: "scatter3d", mode: "markers", x, y, z,
    customdata: tracks,
    hovertext: shown.map(([name], n) => [tracks[n] >= 0 && `Track ${tracks[n]}`, name].filter(Boolean).join(": ")),
    hoverinfo: "text",
    marker: {
      size: Math.max(3.5, Math.min(7, 450 / Math.sqrt(tracks.length + 1))) * Math.min(place.clientWidth / 550, 1),
      color: fills,
      line: { color: fills.map(darker), width: 1 },
    },
  };
  const layout = { scene: sceneAround(corners, place), margin: { l: 0, r: 0, t: 0, b: 0 }, showlegend: false, uirevision: "kept" };
  const buttons = [["toImage", "zoom3d", "pan3d", "tableRotation", "resetCameraLastSave3d"]];
  const config = { responsive: true, displaylogo: false, scrollZoom: false, modeBarButtons: buttons };
  return Plotly.react(place, [particles, boxEdges(corners)], layout, config);
}
