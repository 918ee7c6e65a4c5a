// The plan and 3D views of the flights, drawn from one model as the two controls ask.
// A root may lack the 3D view and the list of layers, and `given` may supply its model.
function mountFlightMap(root, sources, redraw, given) {
  "use strict";
  const [colouringList, layerList] = root.querySelectorAll("select");
  const [plan, space] = [".plan", ".space"].map((view) => root.querySelector(view));
  let parsed;
  const model = () => given?.() ?? (parsed ??= JSON.parse(root.querySelector("script").textContent));

  // The first option is every height; a point between layers has the index −1.
  const rowsOf = (points) =>
    [...points.layer.keys()].filter((i) => !layerList?.selectedIndex || points.layer[i] === layerList.selectedIndex - 1);
  const pick = (values, rows) => rows.map((i) => values[i]);
  const place = (points, rows, is3d) => ({
    type: is3d ? "scatter3d" : "scatter",
    mode: "markers",
    x: pick(points.x, rows),
    y: pick(points.y, rows),
    ...(is3d && { z: pick(points.z, rows) }),
    hoverinfo: "text",
  });

  function trackTraces(is3d, width) {
    const { track, colourings, words } = model();
    const colouring = colourings[colouringList.selectedIndex];
    const values = track[colouring.column];
    const size = is3d ? 2.6 : width < 520 ? 4 : 6;
    const describe = (i) =>
      [track.names[track.flight[i]], `${words.height}: ${track.z[i] ?? "–"}`]
        .concat(colourings.map((c) => `${c.label}: ${track[c.column][i] ?? "–"}`))
        .join("<br>");
    const trace = (rows, name, marker) => ({
      ...place(track, rows, is3d),
      name,
      text: rows.map(describe),
      marker: { size, ...marker },
    });
    const shown = rowsOf(track).filter((i) => !is3d || track.z[i] !== null);
    const known = shown.filter((i) => values[i] !== null);
    const traces = [trace(shown.filter((i) => values[i] === null), words.no_value, { color: "#c9d0d8" })];
    if (colouring.axis) {
      // The poorest are drawn last, so that a good pass over the same place cannot cover them.
      known.sort((a, b) => values[b] - values[a]);
      const marker = { color: pick(values, known), coloraxis: "coloraxis" };
      traces.push({ ...trace(known, colouring.label, marker), showlegend: false });
    } else {
      const named = new Map(colouring.cells.map((cell) => [cell.pci, []]));
      const others = [];
      for (const i of known) (named.get(values[i]) ?? others).push(i);
      traces.push(trace(others, words.other_cells, { color: "#66727f" }));
      for (const cell of colouring.cells) traces.push(trace(named.get(cell.pci), cell.label, { color: cell.colour }));
    }
    return traces;
  }

  function markTrace(marks, is3d) {
    const rows = rowsOf(marks);
    const labels = marks.labels && { mode: "markers+text", text: pick(marks.labels, rows) };
    const style = structuredClone(is3d ? marks.style_3d : marks.style);
    return { ...place(marks, rows, is3d), hovertext: pick(marks.text, rows), ...labels, ...style };
  }

  // Every stretch has a mark at its middle; on a drawn track, the whole of it is lined as well.
  function stretchTraces(width) {
    const { track, stretches } = model();
    const marks = { ...markTrace(stretches, false), legendgroup: "failing" };
    if (width < 520) marks.marker.size = 10;
    const lining = place(track, rowsOf(track).filter((i) => track.is_failing[i]), false);
    return [{ ...lining, marker: { ...marks.marker }, legendgroup: "failing", showlegend: false, hoverinfo: "skip" }, marks];
  }

  function traces(is3d, width) {
    const { sites, masts, stretches, marks } = model();
    return [
      ...(is3d ? [markTrace(stretches, true)] : stretchTraces(width)),
      ...trackTraces(is3d, width),
      ...structuredClone(is3d ? masts : sites),
      ...marks.map((each) => markTrace(each, is3d)),
    ].filter((trace) => trace.x.length);
  }

  function colourAxis(width) {
    const axis = structuredClone(model().colourings[colouringList.selectedIndex].axis);
    if (axis && width < 520) {
      Object.assign(axis.colorbar, { orientation: "h", thickness: 8, yref: "container", y: 0, yanchor: "bottom" });
      axis.colorbar.title.side = "bottom";
    }
    return axis;
  }

  // Plain images under a transparent chart need neither WebGL nor the tile server's consent (CORS).
  function tileImages(east, north, pxPerM) {
    const { url, lat_deg, lon_deg, east_m_per_deg, north_m_per_deg } = model().tiles;
    const RAD = Math.PI / 180;
    const perDegree = (lat) => (east_m_per_deg * Math.cos(((lat + lat_deg) / 2) * RAD)) / Math.cos(lat_deg * RAD);
    const zoom = Math.max(0, Math.min(18, Math.round(Math.log2((360 * east_m_per_deg * pxPerM) / 256))));
    const count = 2 ** zoom;
    const rowOf = (m) => {
      const lat = Math.max(-85, Math.min(85, lat_deg + m / north_m_per_deg));
      return Math.floor((count * (1 - Math.asinh(Math.tan(lat * RAD)) / Math.PI)) / 2);
    };
    const latOf = (row) => Math.atan(Math.sinh(Math.PI * (1 - (2 * row) / count))) / RAD;
    const images = [];
    for (let row = rowOf(north[1]); row <= rowOf(north[0]); row++) {
      const scale = perDegree(latOf(row + 0.5));
      const [first, last] = east.map((m) => Math.floor((count * (lon_deg + m / scale + 180)) / 360));
      for (let column = first; column <= last && images.length < 100; column++) {
        const image = new Image();
        image.alt = "";
        image.onerror = () => image.remove();
        const tile = { z: zoom, x: ((column % count) + count) % count, y: row };
        image.src = url.replaceAll("&amp;", "&").replace(/\{([xyz])\}/g, (_, key) => tile[key]);
        setBox(image, {
          left: (((column * 360) / count - 180 - lon_deg) * scale - east[0]) * pxPerM,
          top: (north[1] - (latOf(row) - lat_deg) * north_m_per_deg) * pxPerM,
          width: (360 / count) * scale * pxPerM + 0.5,
          height: (latOf(row) - latOf(row + 1)) * north_m_per_deg * pxPerM + 0.5,
        });
        images.push(image);
      }
    }
    return images;
  }

  function setBox(element, box) {
    for (const [side, px] of Object.entries(box)) element.style[side] = `${px}px`;
  }

  // The scale bar and the base map follow every zoom.
  function decorate() {
    const { xaxis, yaxis } = plan._fullLayout;
    const pxPerM = xaxis._length / (xaxis.range[1] - xaxis.range[0]);
    const most = Math.min(140, xaxis._length / 3) / pxPerM;
    const metres = [5, 2, 1].map((n) => n * 10 ** Math.floor(Math.log10(most))).find((m) => m <= most);
    const bar = root.querySelector(".scale");
    bar.textContent = metres < 1000 ? `${metres} m` : `${metres / 1000} km`;
    setBox(bar, { left: xaxis._offset + 12, top: yaxis._offset + yaxis._length - 30, width: metres * pxPerM });
    if (!model().tiles) return;
    const base = root.querySelector(".tiles");
    setBox(base, { left: xaxis._offset, top: yaxis._offset, width: xaxis._length, height: yaxis._length });
    base.replaceChildren(...tileImages(xaxis.range, yaxis.range, pxPerM));
  }

  sources.set(plan, (width) => ({
    data: traces(false, width),
    layout: { ...structuredClone(model().plan), coloraxis: colourAxis(width), uirevision: "kept" },
    onDrawn() {
      plan.removeListener("plotly_afterplot", decorate);
      plan.on("plotly_afterplot", decorate);
      decorate();
    },
  }));

  // A scene waits for the next animation frame, and printing does not: paper gets a copy of it.
  function takeStill() {
    const scene = space._fullLayout.scene?._scene?.glplot;
    if (!scene) return;
    scene.redraw();
    const { width, height } = scene.canvas;
    const still = Object.assign(document.createElement("canvas"), { className: "still", width, height });
    still.getContext("2d").drawImage(scene.canvas, 0, 0);
    space.querySelector(".still")?.remove();
    scene.canvas.before(still);
  }

  let hasWebGl;
  if (space) sources.set(space, (width) => {
    hasWebGl ??= Boolean(document.createElement("canvas").getContext("webgl"));
    if (!hasWebGl) {
      space.hidden = true;
      root.querySelector(".no-webgl").hidden = false;
      return null;
    }
    const layout = { ...structuredClone(model().space), coloraxis: colourAxis(width), uirevision: "kept" };
    if (width < 520) for (const key of "xyz") layout.scene.camera.eye[key] *= 1.5;
    return {
      data: traces(true, width),
      layout,
      config: { modeBarButtons: [["zoom3d", "pan3d", "tableRotation", "resetCameraDefault3d"]] },
      onDrawn: (isPrinting) => isPrinting && takeStill(),
    };
  });

  root.querySelector(".controls").addEventListener("change", () => [plan, space].filter(Boolean).forEach(redraw));
}
