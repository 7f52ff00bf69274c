// Ties the plots, the 3D view and the tables together.
"use strict";
const content = JSON.parse(element("data").textContent);
const rowsOfNuclei = document.querySelectorAll("tr[data-track]");
const space = content.views.length ? new SpaceView(content, pick) : null;
let picked = null; // The track that stands out everywhere.

function drawCharts(isWanted) {
  const place = (n) => element(`chart-${n}`);
  return Promise.all(content.charts.map((chart, n) => place(n) && isWanted(chart) && drawChart(place(n), chart, picked)));
}

function pick(track, isFromTable = false) {
  picked = track === picked ? null : track;
  for (const row of rowsOfNuclei) row.classList.toggle("picked", row.dataset.track === String(picked));
  if (window.Plotly) drawCharts(({ traces }) => traces.some((trace) => trace.track !== null));
  space?.pick(picked, isFromTable);
  if (isFromTable && picked !== null) element("figures").firstElementChild.scrollIntoView({ block: "nearest" });
}

function sortBy(header) {
  const sign = header.ariaSort === "descending" ? 1 : -1, body = header.closest("table").tBodies[0];
  for (const other of header.parentElement.cells) other.ariaSort = null;
  header.ariaSort = sign > 0 ? "ascending" : "descending";
  const text = (row) => row.cells[header.cellIndex].textContent;
  const value = (row) => Number(text(row).replaceAll(",", ""));
  body.append(...[...body.rows].sort((a, b) =>
    isNaN(value(a)) - isNaN(value(b)) ||
    sign * (value(a) - value(b) || text(a).localeCompare(text(b), "en", { numeric: true }))));
}

for (const header of document.querySelectorAll("th")) header.onclick = () => sortBy(header);
for (const row of rowsOfNuclei) {
  row.onclick = () => pick(Number(row.dataset.track), true);
  row.onkeydown = (event) => event.key === "Enter" && row.click();
}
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
  await unpackPlotly(element("library").textContent);
  await drawCharts(() => true);
  document.body.dataset.ready = "true";
}

start().catch((error) => {
  element("failure").hidden = false;
  throw error;
});
