// The window in which a place is investigated. Its address is #place=KEY, #flight=ID&t=SECONDS, or both.
function mountExplorer(dialog, paint) {
  "use strict";
  const MAP_DOTS = 4000;
  const LEAST_VIEW_S = 6;
  const LEAST_MAP_M = 300;
  const NEAR_PX = 14;
  const DRAG_PX = 6;
  // How far under the serving cell's lowest level the neighbours are followed.
  const SHOWN_DB = 20;
  const [first, ...scripts] = dialog.querySelectorAll("script");
  const about = JSON.parse(first.textContent);
  const evidence = mountEvidence(dialog, about);
  const control = (name) => dialog.querySelector(`[name=${name}]`);
  const [plan, levels, timeline] = ["plan", "levels", "timeline"].map((name) => dialog.querySelector(`.${name}`));
  const parsed = [];
  const flightAt = (index) => (parsed[index] ??= new Playback(about.flights[index], scripts[index]));
  // `row` is where the cursor is fixed; `source` is the cell whose pattern was asked for.
  let flight, place, row, view, source, mapView;

  let pageMap, mapModel;
  const mapSources = new Map();
  if (plan) mountFlightMap(dialog.querySelector(".where"), mapSources, drawMap, () => mapModel);

  function drawMap() {
    const figure = mapSources.get(plan)(plan.clientWidth);
    const bare = { title: { text: "" }, showticklabels: false, automargin: false };
    Object.assign(figure.layout.xaxis, bare, { range: [...mapView.x] });
    Object.assign(figure.layout.yaxis, bare, { range: [...mapView.y] });
    Object.assign(figure.layout, { uirevision: undefined, dragmode: "pan", margin: { l: 1, r: 1, t: 24, b: 1 } });
    for (const trace of figure.data) if (trace.mode === "markers" && trace.text) trace.hoverinfo = "skip";
    const lining = figure.data.find((trace) => trace.legendgroup === "failing");
    if (lining) Object.assign(lining, { name: pageMap.stretches.style.name, showlegend: true });
    // The table of cells is the key to their colours.
    figure.layout.showlegend = Boolean(figure.layout.coloraxis);
    paint(plan, { ...figure, config: { displayModeBar: false, scrollZoom: true, doubleClick: "autosize" } });
    plan.removeListener("plotly_relayout", onMapMoved);
    plan.on("plotly_relayout", onMapMoved);
  }

  function onMapMoved() {
    mapView = { x: plan._fullLayout.xaxis.range, y: plan._fullLayout.yaxis.range };
    showCursor();
  }

  // The map holds the way flown in the view, the place, and the cells that matter at the cursor.
  function frameMap() {
    pageMap ??= JSON.parse(document.querySelector(".flight-map > script").textContent);
    const none = { ...pageMap.stretches, x: [], y: [], z: [], layer: [], text: [] };
    const track = flight.track("", view, MAP_DOTS);
    mapModel = { ...pageMap, track, stretches: none, marks: [] };
    const cells = [sourceAt(row), ...flight.heardAt(row).slice(0, 2).map((i) => flight.links.cell[i])];
    const points = [...flight.rowsIn(view).map((i) => ({ x: flight.x[i], y: flight.y[i] })), ...cells.map((i) => flight.cells[i]), place];
    const placed = points.filter((point) => point?.x != null);
    const span = (axis) => {
      const values = placed.length ? placed.map((point) => point[axis]) : pageMap.track[axis];
      const [low, high] = [Math.min, Math.max].map((extreme) => values.reduce((a, b) => extreme(a, b)));
      const half = Math.max(0.62 * (high - low), LEAST_MAP_M / 2, 1.2 * (place?.radius ?? 0));
      return [(low + high) / 2 - half, (low + high) / 2 + half];
    };
    mapView = { x: span("x"), y: span("y") };
    drawMap();
  }

  function drawTime() {
    const width = timeline.clientWidth;
    const xaxis = flight.timeAxis(view, width);
    const config = { displayModeBar: false, doubleClick: false };
    const margin = { l: 62, r: 12, t: 20, b: 20 };
    const font = { size: 10 };
    const legend = { font, traceorder: "normal" };
    const layout = structuredClone(flight.timeline.layout);
    const shade = layout.shapes.filter((shape) => shape.path);
    if (place?.duration) {
      const [x0, x1] = [place.t / 60, (place.t + place.duration) / 60];
      shade.push({ type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, layer: "below", line: { width: 0 }, fillcolor: "rgba(213,94,0,0.1)" });
    }
    const limits = layout.shapes.filter((shape) => !shape.path).map((shape) => ({ ...shape, line: { ...shape.line, width: 0.8, dash: "dot" } }));
    // A panel is too low for a title on its side.
    const annotations = [];
    for (const axis of Object.keys(layout).flatMap((name) => (name.startsWith("yaxis") ? [layout[name]] : []))) {
      if (axis.title) axis.domain[1] -= 0.16 * (axis.domain[1] - axis.domain[0]);
      const corner = { xref: "paper", yref: "paper", x: 0, y: axis.domain[1], xanchor: "left", yanchor: "bottom", yshift: -2, showarrow: false };
      if (axis.title) annotations.push({ ...corner, text: axis.title.text.replace("<br>", " "), font, borderpad: 0 });
      Object.assign(axis, { title: { text: "" }, fixedrange: true, automargin: false, tickfont: font, nticks: 3 });
    }
    // Only what lies in the view gets a place in the legend.
    const data = flight.panels(view);
    for (const trace of data) if (!trace.x.some((x) => x * 60 >= view[0] && x * 60 <= view[1])) trace.showlegend = false;
    Object.assign(layout, { xaxis: { ...layout.xaxis, ...xaxis, automargin: false }, margin, legend, annotations, shapes: [...shade, ...limits] });
    paint(timeline, { data, layout, config });

    const heard = flight.levels(view, Math.floor(width / 80), sourceAt(row));
    const [low, high] = heard.flatMap((trace) => trace.y).reduce(([a, b], y) => (y === null ? [a, b] : [Math.min(a, y), Math.max(b, y)]), [Infinity, -Infinity]);
    const served = flight.rowsIn(view).reduce((least, i) => Math.min(least, flight.rsrp_dbm[i] ?? least), high);
    const range = low <= high ? [Math.max(low, served - SHOWN_DB) - 2, high + 2] : [-120, -60];
    const yaxis = { title: { text: "RSRP (dBm)", font }, tickfont: font, range, fixedrange: true, automargin: false };
    const shapes = shade.map((shape) => ({ ...shape, showlegend: false }));
    paint(levels, { data: heard, layout: { xaxis: { ...structuredClone(xaxis), showticklabels: false }, yaxis, margin: { ...margin, b: 4 }, shapes, legend, showlegend: true }, config });
  }

  // The cell that was asked for, else the place's while the cursor is near it, else the last to serve.
  function sourceAt(at) {
    if (source !== undefined) return source;
    const isNear = place && flight.t[at] >= place.t - about.around_s && flight.t[at] <= place.t + place.duration + about.around_s;
    const own = isNear ? flight.cells.findIndex((cell) => (place.cell === null ? cell.pci === place.pci : cell.id === place.cell)) : -1;
    return own >= 0 ? own : flight.links.cell?.[flight.lastLink(at, (i) => flight.links.is_serving[i])];
  }

  function showCursor(at = row) {
    evidence.readout(flight, at);
    evidence.table(flight, at, sourceAt(at));
    evidence.pattern(flight, at, sourceAt(at), view);
    if (plan) evidence.overMap(plan, flight, at, place, view);
    for (const chart of [levels, timeline]) evidence.overTime(chart, flight.t[at]);
  }

  function address() {
    const isAtPlace = place && row === flight.rowAt(place.t);
    return `#${new URLSearchParams({ ...(place && { place: place.key }), ...(!isAtPlace && { flight: flight.id, t: flight.t[row] }) })}`;
  }

  function fix(at) {
    row = at;
    Object.assign(control("cursor"), { max: flight.t.length - 1, value: row });
    control("cursor").setAttribute("aria-valuetext", flight.clock(flight.t[row]));
    history.replaceState(history.state, "", address());
    if (flight.t[row] < view[0] || flight.t[row] > view[1]) look(around(flight.t[row], view[1] - view[0]));
    else showCursor();
  }

  function around(middle, length) {
    const half = Math.min(Math.max(length, LEAST_VIEW_S), Math.max(flight.end, 1)) / 2;
    const centre = Math.max(Math.min(middle, flight.end - half), half);
    return [centre - half, centre + half];
  }

  function look(seconds) {
    view = seconds;
    drawTime();
    if (plan) frameMap();
    showCursor();
  }

  function open(wanted) {
    place = about.places.find((each) => each.key === wanted.place);
    const index = about.flights.indexOf(wanted.flight ?? place?.flight);
    const isLost = index < 0 || (wanted.place && !place);
    if (place && place.flight !== about.flights[index]) place = undefined;
    [flight, source] = [flightAt(Math.max(index, 0)), undefined];
    const seconds = index >= 0 && Number.isFinite(parseFloat(wanted.t)) ? parseFloat(wanted.t) : place?.t;
    control("place").selectedIndex = about.places.indexOf(place) + 1;
    control("flight").selectedIndex = Math.max(index, 0);
    const said = isLost ? [about.words.unknown_link] : [place?.why, place?.detail];
    const detail = dialog.querySelector(".detail");
    detail.title = detail.textContent = said.map(evidence.plain).join(" ").trim();
    if (!dialog.open) dialog.showModal();
    dialog.scrollTop = 0;
    row = flight.rowAt(seconds ?? flight.end / 2);
    evidence.readout(flight, row); // The charts get the room that it leaves.
    const length = Math.min(place?.duration ?? 0, 4 * about.around_s);
    const near = around((place?.t ?? seconds) + length / 2, length + 2 * about.around_s);
    view = seconds === undefined ? [0, Math.max(flight.end, 1)] : near;
    look(flight.t[row] < view[0] || flight.t[row] > view[1] ? around(flight.t[row], 2 * about.around_s) : view);
    fix(row);
  }

  // Where the pointer is on a chart, in the units of its axes; nothing outside them.
  function pointed(chart, event) {
    const { xaxis, yaxis, _size } = chart._fullLayout ?? {};
    const box = chart.getBoundingClientRect();
    const [left, top] = [event.clientX - box.left - _size?.l, event.clientY - box.top - _size?.t];
    if (!xaxis || !(left >= 0 && left <= _size.w && top >= 0 && top <= _size.h) || event.target.closest(".modebar")) return;
    return { x: xaxis.p2l(left), y: yaxis.p2l(top), reach: NEAR_PX * (xaxis.p2l(1) - xaxis.p2l(0)) };
  }

  function rowUnder(chart, event) {
    const point = pointed(chart, event);
    if (!point || chart !== plan) return point && flight.rowAt(60 * point.x);
    // Of two passes over one spot, the one in view is meant.
    return [flight.nearest(point, flight.rowsIn(view)), flight.nearest(point)].find((found) => found.away <= point.reach)?.row;
  }

  // Plotly's own zoom is deaf between a chart's panels, so a drag along the time axis is read here.
  let pressed;
  const band = Object.assign(document.createElement("div"), { className: "band" });
  for (const chart of [plan, levels, timeline].filter(Boolean)) {
    const isDragged = (event) => pressed && Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) > DRAG_PX;
    const secondsAt = ({ clientX }) => 60 * chart._fullLayout.xaxis.p2l(clientX - chart.getBoundingClientRect().left - chart._fullLayout._size.l);
    chart.addEventListener("mousedown", (event) => (pressed = event), true);
    chart.addEventListener("mousemove", (event) => {
      if (!event.buttons) return showCursor(rowUnder(chart, event));
      if (chart === plan || !isDragged(event)) return;
      const left = Math.min(event.clientX, pressed.clientX) - chart.getBoundingClientRect().left;
      Object.assign(band.style, { left: `${left}px`, width: `${Math.abs(event.clientX - pressed.clientX)}px` });
      chart.after(band);
    });
    chart.addEventListener("mouseleave", () => {
      band.remove();
      if (dialog.open) showCursor();
    });
    chart.addEventListener("mouseup", (event) => {
      band.remove();
      if (!pressed || event.button) return;
      if (!isDragged(event)) fix(rowUnder(chart, event) ?? row);
      else if (chart !== plan) look(around((secondsAt(event) + secondsAt(pressed)) / 2, Math.abs(secondsAt(event) - secondsAt(pressed))));
      pressed = undefined;
    });
  }

  const step = (by) => {
    const count = about.places.length;
    const at = place ? about.places.indexOf(place) + by : Math.min(by, 0);
    if (count) open({ place: about.places[(at + count) % count].key });
  };
  const zoom = (factor) => look(around(flight.t[row], factor * (view[1] - view[0])));
  const actions = {
    previous: () => step(-1),
    next: () => step(1),
    zoom_in: () => zoom(0.5),
    zoom_out: () => zoom(2),
    whole: () => zoom(Infinity),
    close: () => dialog.close(),
    cell(button) {
      source = source === Number(button.value) ? undefined : Number(button.value);
      showCursor();
      dialog.querySelector(`[name=cell][value="${button.value}"]`).focus();
    },
    async copy(button) {
      const label = (button.dataset.label ??= button.textContent);
      const isCopied = await navigator.clipboard?.writeText(location.href).then(() => true, () => false);
      button.textContent = evidence.word(isCopied ? "copied" : "copy_by_hand");
      setTimeout(() => (button.textContent = label), 2000);
    },
  };
  dialog.addEventListener("click", ({ target }) => target.matches("button") && actions[target.name](target));
  dialog.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || event.target.matches("select")) return;
    const by = { ArrowLeft: -1, ArrowRight: 1 }[event.key] * (event.shiftKey ? 10 : 1);
    const action = actions[{ n: "next", p: "previous", "+": "zoom_in", "=": "zoom_in", "-": "zoom_out" }[event.key.toLowerCase()]];
    if (!by && !action) return;
    event.preventDefault();
    if (event.target.name === "cell") control("cursor").focus();
    if (action) action();
    else fix(Math.max(Math.min(row + by, flight.t.length - 1), 0));
  });
  control("cursor").addEventListener("input", ({ target }) => fix(target.valueAsNumber));
  control("flight").addEventListener("change", ({ target }) => open({ flight: about.flights[target.selectedIndex] }));
  control("place").addEventListener("change", ({ target }) => {
    const chosen = about.places[target.selectedIndex - 1];
    open(chosen ? { place: chosen.key } : { flight: flight.id });
  });
  plan?.parentNode.parentNode.addEventListener("change", () => showCursor());
  addEventListener("resize", () => dialog.open && look(view));
  addEventListener("beforeprint", () => dialog.close());

  // Opening adds one step to the browser's history, so that Back closes the window.
  const asked = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  const isAsked = () => "place" in asked() || "flight" in asked();
  const follow = () => (isAsked() ? open(asked()) : dialog.close());
  const go = (wanted) => {
    history.pushState(null, "", `#${new URLSearchParams(wanted)}`);
    follow();
  };
  addEventListener("hashchange", follow);
  dialog.addEventListener("close", () => !dialog.open && isAsked() && history.replaceState(null, "", location.href.split("#")[0]));
  document.getElementById("explore").addEventListener("click", () => go(about.places.length ? { place: about.places[0].key } : { flight: about.flights[0] }));

  // A click on a map or a timeline of the page opens the place or the moment under it.
  function openUnder(event) {
    const plot = event.target.closest(".plot");
    const point = plot && pointed(plot, event);
    if (!point) return;
    if (plot.layout.meta?.flight) return go({ flight: plot.layout.meta.flight, t: (60 * point.x).toFixed(1) });
    if (!plot.layout.yaxis?.scaleanchor || !plot.closest("#overview, #planned, #maps, #mobility")) return;
    const marked = !plot.closest("#overview") && about.places.find((each) => each.x !== null && Math.hypot(each.x - point.x, each.y - point.y) <= point.reach);
    if (marked) return go({ place: marked.key });
    const z = parseFloat(plot.closest(".flight-map")?.querySelector("[name=layer]").value.replace(",", "")) || null;
    const found = about.flights.map((id, index) => ({ id, index, ...flightAt(index).nearest({ ...point, z }) }));
    const isUnder = ({ index, row }) => row !== undefined && flightAt(index).nearest(point, [row]).away <= 2 * point.reach;
    const under = found.filter(isUnder).sort((a, b) => a.away - b.away);
    // Where flights share the ground, the one that failed there is the one to look at.
    const best = (z === null && under.find(({ index, row }) => flightAt(index).is_failing[row])) || under[0];
    if (best) go({ flight: best.id, t: flightAt(best.index).t[best.row] });
  }
  document.documentElement.style.setProperty("--hint", `"${CSS.escape(evidence.word("hint"))}"`);
  for (const plot of document.querySelectorAll("#maps .plan, #timelines .plot")) plot.closest("figure").dataset.hint = "";
  document.querySelector("main").addEventListener("click", openUnder);
  follow();
}
