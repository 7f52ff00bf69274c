// The nuclei in space: the frame that is shown, the camera, and their controls.
"use strict";
const element = (id) => document.getElementById(id);
const inWords = (count) => count.toLocaleString("en");
const MOST_IN_KEY = 8, MOST_ZOOM = 40;

function unpackCloud({ count, radius, low, step, rows, looks }) {
  const bytes = new DataView(Uint8Array.from(atob(rows), (c) => c.charCodeAt(0)).buffer);
  const named = looks.map(([track, name, color]) => ({ track, name, color, count: 0 }));
  const spheres = Array.from({ length: bytes.byteLength / 8 }, (_, row) => {
    const [x, y, z, look] = [0, 2, 4, 6].map((offset) => bytes.getUint16(8 * row + offset, true));
    named[look].count++;
    return { position: [x, y, z].map((steps, axis) => low[axis] + step * steps), look: named[look] };
  });
  return { count, radius, spheres, looks: named };
}

class SpaceView {
  picked = null;
  #pointers = new Map();
  #isDue = false;

  // `onPick` is called with the track of a sphere that is clicked.
  constructor({ views, firstShown, lengthUnit }, onPick) {
    Object.assign(this, { views, unit: lengthUnit, canvas: element("view") });
    for (const view of views) for (const name in view.clouds) view.clouds[name] = unpackCloud(view.clouds[name]);
    const colorings = new Set(["Track", ...views.flatMap((view) => Object.keys(view.clouds))]);
    for (const name of colorings) element("coloring").add(new Option(name.toLowerCase(), name));
    element("colors").hidden = colorings.size < 2;
    const first = views.findIndex((view) => view.when === firstShown);
    element("step").value = first < 0 ? views.length - 1 : first;
    this.reset();
    this.#listen(onPick);
    new ResizeObserver(() => this.paint()).observe(this.canvas);
  }

  // The boxes set the scale, the same in all frames. The angles are those of snapshot.png.
  reset() {
    const ends = (pick) => [0, 1, 2].map((axis) => pick(...this.views.flatMap((view) => view.corners.map((corner) => corner[axis]))));
    const low = ends(Math.min), sides = ends(Math.max).map((high, axis) => high - low[axis]);
    this.isFlat = sides[2] === 0;
    this.camera = {
      ...(this.isFlat ? { turn: 0, tilt: Math.PI / 2 } : { turn: 0.4, tilt: 0.32 }),
      zoom: 1,
      shift: [0, 0],
      center: low.map((start, axis) => start + sides[axis] / 2),
      diameter: this.isFlat ? 1.3 * Math.max(...sides) : 1.05 * Math.hypot(...sides),
    };
    this.update();
  }

  get view() { return this.views[element("step").value]; }
  get coloring() { return element("coloring").value in this.view.clouds ? element("coloring").value : "Track"; }
  get cloud() { return this.view.clouds[this.coloring]; }

  #countIn(view) {
    return view.clouds.Track.looks.find((look) => look.track === this.picked)?.count ?? 0;
  }

  // Go to the frame in which the nucleus is largest, unless the frame that is shown has it.
  pick(track, isFromTable) {
    this.picked = track;
    const counts = this.views.map((view) => this.#countIn(view));
    if (!this.#countIn(this.view) && counts.some(Boolean)) element("step").value = counts.indexOf(Math.max(...counts));
    if (isFromTable) Object.assign(this.camera, { zoom: 1, shift: [0, 0] });
    this.update();
  }

  #onPicked() {
    if (this.#countIn(this.view)) return `Track ${this.picked} is in colour. Click it again to see all.`;
    if (this.views.some((view) => this.#countIn(view))) return `Track ${this.picked} is not shown in this frame.`;
    const isSampled = this.views.some(({ clouds }) => clouds.Track.spheres.length < clouds.Track.count);
    return `Track ${this.picked} cannot be shown: it is ${isSampled ? "too small for the sample, or " : ""}a nucleus only in ` +
      "frames that this page leaves out. The plot of sizes has its history.";
  }

  // The names and colours of the key, from the most particles down.
  #key() {
    const byName = new Map();
    for (const { name, color, count, track } of this.cloud.looks) {
      if (this.#countIn(this.view) && track !== this.picked) continue;
      byName.set(name, { name, color, count: count + (byName.get(name)?.count ?? 0) });
    }
    const entries = [...byName.values()].sort((a, b) => b.count - a.count), rest = entries.length - MOST_IN_KEY;
    return rest > 0 ? [...entries.slice(0, MOST_IN_KEY), { name: `${rest} smaller`, color: "transparent" }] : entries;
  }

  #caption() {
    const { count, spheres } = this.cloud, { when, frame } = this.view;
    const sample = spheres.length < count ? `a sample of ${inWords(spheres.length)} of the ` : "";
    const what = this.coloring === "Chain Part" ? "stems, folds and ties" : "nuclei";
    const number = when.startsWith("in frame") ? "" : ` (frame ${frame})`; // Notes and CSV files go by it.
    return `${when[0].toUpperCase()}${when.slice(1)}${number}: ${count ? `${sample}${inWords(count)} particles in` : "no"} ${what}.`;
  }

  update() {
    const step = Number(element("step").value);
    element("earlier").disabled = step === 0;
    element("later").disabled = step === this.views.length - 1;
    element("shown").textContent = this.#caption();
    Object.assign(element("picked"), { hidden: this.picked === null, textContent: this.#onPicked() });
    element("key").replaceChildren(...this.#key().flatMap(({ name, color }) => {
      const [entry, swatch] = ["span", "i"].map((tag) => document.createElement(tag));
      swatch.style.background = color;
      entry.append(swatch, name);
      return [entry, " "];
    }));
    this.paint();
  }

  #draw(pen, width, height, pixel) {
    const { view, cloud, camera, unit } = this, picked = this.#countIn(view) ? this.picked : null;
    return drawSpheres(pen, { box: view.corners, cloud, camera, picked, unit }, width, height, pixel);
  }

  paint() {
    const { canvas } = this, pixel = Math.min(devicePixelRatio, 2);
    Object.assign(canvas, { width: pixel * canvas.clientWidth, height: pixel * canvas.clientHeight });
    const lookAt = this.#draw(canvas.getContext("2d"), canvas.width, canvas.height, pixel);
    this.lookAt = ({ offsetX, offsetY }) => lookAt(pixel * offsetX, pixel * offsetY);
    element("smaller").disabled = this.camera.zoom === 1;
  }

  #paintSoon() {
    if (!this.#isDue) requestAnimationFrame(() => { this.#isDue = false; this.paint(); });
    this.#isDue = true;
  }

  // What lies at (x, y), in pixels from the middle, stays there.
  zoom(factor, x = 0, y = 0) {
    const { camera, canvas } = this, side = Math.min(canvas.clientWidth, canvas.clientHeight);
    const zoom = Math.min(Math.max(camera.zoom * factor, 1), MOST_ZOOM), grown = zoom / camera.zoom;
    camera.shift = zoom === 1 ? [0, 0] : [x, y].map((at, n) => at / side + grown * (camera.shift[n] - at / side));
    camera.zoom = zoom;
    this.#paintSoon();
  }

  #fromMiddle({ clientX, clientY }) {
    const { left, top, width, height } = this.canvas.getBoundingClientRect();
    return [clientX - left - width / 2, clientY - top - height / 2];
  }

  #drag(event) {
    const { camera, canvas } = this, side = Math.min(canvas.clientWidth, canvas.clientHeight);
    const before = this.#pointers.get(event.pointerId), now = this.#fromMiddle(event);
    const other = [...this.#pointers].find(([id]) => id !== event.pointerId)?.[1];
    const [dx, dy] = now.map((at, n) => (at - before[n]) / side / (other ? 2 : 1));
    this.#pointers.set(event.pointerId, now);
    this.dragged += Math.hypot(dx, dy) * side;
    if (other || event.shiftKey || this.isFlat) {
      camera.shift = [camera.shift[0] + dx, camera.shift[1] + dy];
    } else {
      camera.turn -= 3 * dx;
      // An upward finger scrolls the page.
      if (event.pointerType !== "touch") camera.tilt = Math.min(Math.max(camera.tilt + 3 * dy, -Math.PI / 2), Math.PI / 2);
    }
    const apart = (at) => Math.hypot(at[0] - other[0], at[1] - other[1]) || 1;
    if (other) this.zoom(apart(now) / apart(before), (now[0] + other[0]) / 2, (now[1] + other[1]) / 2);
    this.#paintSoon();
  }

  #hint(event) {
    const look = this.lookAt(event), names = new Set(look && [look.track >= 0 && `Track ${look.track}`, look.name].filter(Boolean));
    Object.assign(element("hint"), { hidden: !look, textContent: [...names].join(": ") });
    Object.assign(element("hint").style, { left: `${Math.min(event.offsetX, this.canvas.clientWidth - 150)}px`, top: `${event.offsetY + 18}px` });
  }

  // The picture as it is turned and zoomed, at a size for print, over its caption and its key.
  save() {
    const width = 1800, pixel = 3, line = 22 * pixel, key = this.#key(), columns = 3;
    const canvas = Object.assign(document.createElement("canvas"), { width, height: width + line * (2 + Math.ceil(key.length / columns)) });
    const pen = canvas.getContext("2d");
    this.#draw(pen, width, width, pixel);
    Object.assign(pen, { fillStyle: "#fff", textAlign: "left", font: `${13 * pixel}px system-ui, sans-serif` });
    pen.fillRect(0, width, width, canvas.height);
    pen.fillStyle = "#222";
    pen.fillText(this.#caption(), line, width + 0.7 * line);
    key.forEach(({ name, color }, n) => {
      const x = line + ((n % columns) * (width - line)) / columns, y = width + line * (1.8 + Math.floor(n / columns));
      if (color !== "transparent") pen.drawImage(sprite(color, 0), x, y - 8 * pixel, 16 * pixel, 16 * pixel);
      pen.fillText(name, x + line, y);
    });
    const download = `nuclei_by_${this.coloring}_${this.view.when}`.toLowerCase().replaceAll(",", "").replace(/[^\w.]+/g, "_") + ".png";
    Object.assign(document.createElement("a"), { download, href: canvas.toDataURL() }).click();
  }

  #listen(onPick) {
    const { canvas } = this, move = (by) => () => { element("step").stepUp(by); this.update(); };
    const clicks = {
      earlier: move(-1), later: move(1), reset: () => this.reset(), save: () => this.save(),
      larger: () => this.zoom(1.5), smaller: () => this.zoom(1 / 1.5),
    };
    for (const id in clicks) element(id).onclick = clicks[id];
    element("step").oninput = element("coloring").onchange = () => this.update();
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.#pointers.set(event.pointerId, this.#fromMiddle(event));
      this.dragged = 0;
      element("hint").hidden = true;
    };
    canvas.onpointermove = (event) => (this.#pointers.has(event.pointerId) ? this.#drag(event) : this.#hint(event));
    canvas.onpointerup = canvas.onpointercancel = (event) => this.#pointers.delete(event.pointerId);
    canvas.onpointerleave = () => { element("hint").hidden = true; };
    canvas.onclick = (event) => {
      const track = this.lookAt(event)?.track;
      if (this.dragged < 4 && track >= 0) onPick(track);
    };
    canvas.addEventListener("touchmove", (event) => event.touches.length > 1 && event.preventDefault(), { passive: false });
    canvas.addEventListener("wheel", (event) => {
      if (event.deltaY > 0 && this.camera.zoom === 1) return; // The page scrolls on.
      event.preventDefault();
      this.zoom(Math.exp(-event.deltaY / (event.deltaMode ? 15 : event.ctrlKey ? 100 : 500)), ...this.#fromMiddle(event));
    }, { passive: false });
  }
}
