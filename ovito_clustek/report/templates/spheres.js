// Draws spheres in a box on a plain canvas, which needs no WebGL.
"use strict";
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const SHADES = 5; // Spheres grow darker with depth, in this many steps.
const FADED = "#c9ced3";
const sprites = new Map();

function sprite(color, shade) {
  if (!sprites.has(color + shade)) {
    const canvas = Object.assign(document.createElement("canvas"), { width: 96, height: 96 });
    const pen = canvas.getContext("2d"), light = pen.createRadialGradient(35, 33, 2, 48, 48, 48);
    const channels = color.match(/\w\w/g).map((pair) => parseInt(pair, 16) * (1 - 0.06 * shade));
    for (const [place, factor, white] of [[0, 0.75, 90], [0.45, 1, 0], [1, 0.55, 0]]) {
      light.addColorStop(place, `rgb(${channels.map((channel) => Math.round(factor * channel + white))})`);
    }
    pen.fillStyle = light;
    pen.arc(48, 48, 48, 0, 2 * Math.PI);
    pen.fill();
    sprites.set(color + shade, canvas);
  }
  return sprites.get(color + shade);
}

// Returns the function from a point to [right, down, depth] in pixels, and the pixels in a unit of length.
function projection({ turn, tilt, zoom, shift, center, diameter }, width, height) {
  const right = [Math.cos(turn), Math.sin(turn), 0];
  const away = [-Math.sin(turn) * Math.cos(tilt), Math.cos(turn) * Math.cos(tilt), -Math.sin(tilt)];
  const up = [-Math.sin(turn) * Math.sin(tilt), Math.cos(turn) * Math.sin(tilt), Math.cos(tilt)];
  const side = Math.min(width, height), scale = (zoom * side) / diameter;
  const project = (point) => {
    const from = [point[0] - center[0], point[1] - center[1], point[2] - center[2]];
    return [width / 2 + side * shift[0] + scale * dot(from, right), height / 2 + side * shift[1] - scale * dot(from, up), dot(from, away)];
  };
  return [project, scale];
}

// Two corners are joined if their indices differ in one bit. `isFront` picks the edges at the nearest corner.
function drawEdges(pen, corners, isFront, pixel) {
  const nearest = corners.reduce((best, corner, n) => (corner[2] < corners[best][2] ? n : best), 0);
  Object.assign(pen, { strokeStyle: "#444", lineWidth: pixel });
  pen.beginPath();
  corners.forEach((from, a) => [1, 2, 4].forEach((bit) => {
    if (a & bit || [a, a | bit].includes(nearest) !== isFront) return;
    pen.moveTo(from[0], from[1]);
    pen.lineTo(corners[a | bit][0], corners[a | bit][1]);
  }));
  pen.stroke();
}

// Of the four edges along an axis, the lowest or the leftmost gets its length.
function drawLengths(pen, box, corners, unit, pixel) {
  Object.assign(pen, { font: `${12 * pixel}px system-ui, sans-serif`, textAlign: "center", textBaseline: "middle" });
  for (const [name, bit] of [["x", 4], ["y", 2], ["z", 1]]) {
    const length = Math.hypot(...box[0].map((start, axis) => box[bit][axis] - start));
    const middles = corners.flatMap((from, a) => (a & bit ? [] : [[0, 1].map((n) => (from[n] + corners[a | bit][n]) / 2)]));
    const [dx, dy] = [0, 1].map((n) => Math.abs(corners[bit][n] - corners[0][n]));
    const [x, y] = middles.sort((a, b) => (dy > 2 * dx ? a[0] - b[0] : b[1] - a[1]))[0];
    const text = `${name}: ${Number(length.toPrecision(3))} ${unit}`.trim(), width = pen.measureText(text).width + 6 * pixel;
    if (!length) continue;
    pen.fillStyle = "#ffffffd9";
    pen.fillRect(x - width / 2, y - 8 * pixel, width, 16 * pixel);
    pen.fillStyle = "#222";
    pen.fillText(text, x, y);
  }
}

// Returns the function that tells which sphere is seen at a pixel. Only the `picked` track keeps its colour.
function drawSpheres(pen, { box, cloud, camera, picked, unit }, width, height, pixel) {
  const [project, scale] = projection(camera, width, height), corners = box.map(project);
  const radius = Math.max(scale * cloud.radius, pixel);
  const isFaded = ({ look }) => picked !== null && look.track !== picked;
  const spheres = cloud.spheres.map(({ position, look }) => ({ at: project(position), look }))
    .sort((a, b) => isFaded(b) - isFaded(a) || b.at[2] - a.at[2]);
  pen.fillStyle = "#fff";
  pen.fillRect(0, 0, width, height);
  drawEdges(pen, corners, false, pixel);
  for (const sphere of spheres) {
    const [x, y, depth] = sphere.at;
    const shade = Math.min(Math.max(Math.floor((depth / camera.diameter + 0.3) * SHADES), 0), SHADES - 1);
    pen.globalAlpha = isFaded(sphere) ? 0.2 : 1;
    pen.drawImage(isFaded(sphere) ? sprite(FADED, 0) : sprite(sphere.look.color, shade), x - radius, y - radius, 2 * radius, 2 * radius);
  }
  pen.globalAlpha = 1;
  drawEdges(pen, corners, true, pixel);
  drawLengths(pen, box, corners, unit, pixel);
  return (x, y) => spheres.findLast(({ at }) => Math.hypot(at[0] - x, at[1] - y) < radius)?.look;
}
