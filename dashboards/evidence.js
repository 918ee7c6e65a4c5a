// What the cursor shows: the readings, a line to each cell heard, and the drone on a cell's pattern.
function mountEvidence(dialog, about) {
  "use strict";
  const INK = "#1b2733";
  const FLOOR_DB = 40;
  const MOST_LINES = 8;
  // The way flown in the view is traced, while it is short enough to stand out.
  const MOST_WAY_ROWS = 700;
  // Strings arrive escaped for Plotly; here they only ever become text nodes.
  const plain = (text) => (text ?? "").replace(/&lt;|&gt;|&amp;|<br>/g, (s) => ({ "&lt;": "<", "&gt;": ">", "&amp;": "&" })[s] ?? " ");
  const word = (key) => plain(about.words[key]);
  const number = (value, digits = 0, unit = "") => (value == null ? "–" : value.toFixed(digits).replace("-", "−") + unit);
  const filled = (element, attributes, children) => {
    for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
    element.append(...children);
    return element;
  };
  const html = (name, attributes, ...children) => filled(document.createElement(name), attributes, children);
  const svg = (name, attributes, ...children) => filled(document.createElementNS("http://www.w3.org/2000/svg", name), attributes, children);
  const drone = (cx, cy, fill = INK) => svg("circle", { class: "drone", cx, cy, r: 6, fill, stroke: fill === INK ? "#fff" : INK, "stroke-width": 2 });

  function readout(flight, row) {
    const parts = [
      [word("height"), flight.height_m[row], 0, " m"],
      ["PCI", flight.pci[row], 0],
      ["RSRP", flight.rsrp_dbm[row], 1, " dBm"],
      ["SINR", flight.sinr_db[row], 1, " dB"],
      [word("uplink"), flight.ul_mbps[row], 1, " Mbit/s"],
      [word("round_trip"), flight.rtt_ms[row], 1, " ms"],
    ];
    dialog.querySelector(".readout").replaceChildren(
      html("time", {}, flight.clock(flight.t[row], flight.t[row] % 1 ? 1 : 0)),
      ...(flight.is_no_service[row] ? [html("span", { class: "badge bad" }, word("no_service"))] : []),
      ...parts.filter((part) => part[1] !== null).map(([label, ...value]) => html("span", {}, `${label} `, html("strong", {}, number(...value)))),
    );
  }

  function table(flight, row, source) {
    const { links, cells } = flight;
    const heard = flight.heardAt(row);
    const rows = heard.map((i) => {
      const cell = cells[links.cell[i]];
      const [x, y] = [flight.x[links.row[i]], flight.y[links.row[i]]];
      const distance = cell.x == null || x === null ? null : Math.hypot(cell.x - x, cell.y - y);
      const name = html("button", { name: "cell", title: plain(cell.name), value: links.cell[i], "aria-pressed": links.cell[i] === source }, plain(cell.name));
      name.style.setProperty("--cell", cell.colour);
      const figures = [number(links.rsrp_dbm[i], 1), number(distance), number(links.elevation_deg[i], 1, "°")];
      return html(
        "tr",
        {},
        html("td", {}, name, ...(links.is_serving[i] ? [" ", html("span", { class: "tag" }, word("serving"))] : [])),
        ...figures.map((text) => html("td", { class: "n" }, text)),
        html("td", {}, plain(about.lobes[links.lobe[i]])),
      );
    });
    dialog.querySelector(".heard tbody").replaceChildren(...rows);
    const isAlone = heard.every((i) => links.is_serving[i]);
    const isOld = heard.length > 0 && links.row[heard[0]] !== row;
    let note = isAlone ? word(heard.length ? "no_neighbours" : "no_cell") : "";
    if (isOld) note = `${word("last_heard")} ${flight.clock(flight.t[links.row[heard[0]]])}`;
    if (!flight.has_links[row]) note = `${word("thinned")} ${flight.id}`;
    dialog.classList.toggle("unheard", isOld);
    dialog.querySelector(".heard .note").textContent = note;
  }

  // The antenna is at the origin, the horizon runs to the right, and the gain is the radius.
  function pattern(flight, row, source, view) {
    const { links, cells } = flight;
    const [title, picture, note] = dialog.querySelector(".pattern").children;
    title.dataset.cell = plain(cells[source]?.name);
    const antenna = about.antennas[cells[source]?.id];
    picture.replaceChildren();
    note.textContent = source === undefined ? "" : word("no_pattern");
    if (!antenna) return;
    const [cut, degrees, colour] = [about.cuts[antenna.cut], about.cut_deg, cells[source].colour];
    const peak = Math.max(...cut);
    const at = (deg, radius) => [radius * Math.cos((deg * Math.PI) / 180), -radius * Math.sin((deg * Math.PI) / 180)];
    const radiusAt = (deg) => 150 * Math.max(1 + (cut[Math.min(Playback.search(degrees, deg - 0.25), cut.length - 1)] - peak) / FLOOR_DB, 0);
    const ray = (deg, radius, style) => svg("path", { d: `M0,0L${at(deg, radius)}`, ...style });
    const label = (text, [x, y]) => svg("text", { x, y, "text-anchor": "middle", "dominant-baseline": "middle" }, text);
    const grid = { stroke: "#dde2e8", fill: "none" };
    const parts = [
      ...[0, 10, 20, 30].flatMap((down) => {
        const radius = 150 * (1 - down / FLOOR_DB);
        const arc = `M${at(90, radius)}A${radius},${radius} 0 0 1 ${at(-30, radius)}`;
        return [svg("path", { d: arc, ...grid }), label(down ? `−${down}` : "0 dB", [-17, 4 - radius])];
      }),
      ...[-30, 0, 30, 60, 90].flatMap((deg) => [ray(deg, 150, deg ? grid : { stroke: "#8394a7" }), label(number(deg, 0, "°"), at(deg, 165))]),
      svg("path", { d: `M0,0${degrees.map((deg) => `L${at(deg, radiusAt(deg))}`).join("")}Z`, fill: colour, "fill-opacity": 0.25, stroke: colour, "stroke-width": 1.5 }),
    ];
    const isOwn = (i) => links.cell[i] === source && links.on_cut_deg[i] !== null;
    const rows = flight.rowsIn(view);
    // Behind the antenna the cut says nothing, and the drone is shown at its rim.
    const isOnCut = (i) => Math.abs(links.offset_deg[i]) <= 90 && links.on_cut_deg[i] >= degrees[0] && links.on_cut_deg[i] <= 90;
    const passed = flight.linksOf(rows[0], rows.at(-1)).filter((i) => isOwn(i) && isOnCut(i));
    const swept = new Set(passed.map((i) => Math.round(links.on_cut_deg[i])));
    for (const deg of swept) parts.push(svg("path", { d: `M${at(deg, 150)}L${at(deg, 155)}`, stroke: INK, "stroke-width": 2, opacity: 0.35 }));
    const said = [word(antenna.is_learned ? "learned" : "stated")];
    const link = flight.lastLink(row, isOwn);
    if (link !== undefined) {
      const [deg, isNow] = [(isOnCut(link) ? links.on_cut_deg : links.elevation_deg)[link], links.row[link] === row];
      parts.push(ray(deg, 152, { stroke: INK, "stroke-dasharray": "4 3" }), drone(...at(deg, isOnCut(link) ? radiusAt(deg) : 150), isNow && isOnCut(link) ? INK : "#fff"));
      const who = isNow ? word("drone") : flight.clock(flight.t[links.row[link]]);
      const where = [number(links.elevation_deg[link], 1, "°"), plain(about.lobes[links.lobe[link]])];
      const off = Math.abs(links.offset_deg[link]);
      said.unshift(`${who} ${where.join(" · ")}`, `${word(off > 90 ? "behind" : "off_azimuth")} ${number(off, 0, "°")}`);
    }
    note.textContent = said.join("\n");
    picture.append(svg("svg", { viewBox: "-34 -174 214 264", role: "img", "aria-label": said[0] }, ...parts));
  }

  function overMap(plan, flight, row, place, view) {
    const { xaxis, yaxis } = plan._fullLayout;
    const overlay = plan.parentNode.querySelector(".overlay") ?? plan.parentNode.appendChild(svg("svg", { class: "overlay" }));
    const box = { left: xaxis._offset, top: yaxis._offset, width: xaxis._length, height: yaxis._length };
    for (const [side, px] of Object.entries(box)) overlay.style[side] = `${px}px`;
    overlay.replaceChildren();
    if (place?.x != null) {
      const r = Math.max(Math.abs(xaxis.l2p(place.radius) - xaxis.l2p(0)), 10);
      overlay.append(svg("circle", { cx: xaxis.l2p(place.x), cy: yaxis.l2p(place.y), r, fill: "none", stroke: INK, "stroke-dasharray": "5 3" }));
    }
    const way = flight.rowsIn(view).filter((i) => flight.x[i] !== null);
    if (way.length < MOST_WAY_ROWS) {
      const points = way.map((i) => `${xaxis.l2p(flight.x[i])},${yaxis.l2p(flight.y[i])}`).join(" ");
      overlay.append(svg("polyline", { points, fill: "none", stroke: INK, "stroke-width": 1.2 }));
    }
    if (flight.x[row] === null) return;
    const [x1, y1] = [xaxis.l2p(flight.x[row]), yaxis.l2p(flight.y[row])];
    const placed = flight.heardAt(row).filter((i) => flight.cells[flight.links.cell[i]].x != null);
    const perSite = new Map();
    const drawn = placed.slice(0, MOST_LINES).map((i, rank) => {
      const cell = flight.cells[flight.links.cell[i]];
      const [x2, y2] = [xaxis.l2p(cell.x), yaxis.l2p(cell.y)];
      const [dx, dy] = [x2 - x1, y2 - y1];
      const length = Math.hypot(dx, dy) || 1;
      // The sectors of one site would share a line, so each further one bows aside.
      const turn = perSite.get(`${cell.x},${cell.y}`) ?? 0;
      perSite.set(`${cell.x},${cell.y}`, turn + 1);
      const bow = (Math.ceil(turn / 2) * (turn % 2 ? 36 : -36)) / length;
      const [cx, cy] = [x1 + dx / 2 - dy * bow, y1 + dy / 2 + dx * bow];
      const style = flight.links.is_serving[i] ? { "stroke-width": 3.5 } : { "stroke-width": 1.5, "stroke-dasharray": "6 3" };
      const u = Math.min(0.4 + 0.05 * rank, (70 + 16 * rank) / length);
      const along = (a, c, b) => (1 - u) ** 2 * a + 2 * u * (1 - u) * c + u ** 2 * b;
      return [
        svg("path", { class: "link", d: `M${x1},${y1}Q${cx},${cy} ${x2},${y2}`, fill: "none", stroke: cell.colour, ...style }),
        svg("text", { x: along(x1, cx, x2), y: along(y1, cy, y2) + 4, "text-anchor": "middle" }, `${cell.pci}`),
      ];
    });
    overlay.append(...drawn.map((pair) => pair[0]).reverse(), ...drawn.map((pair) => pair[1]), drone(x1, y1));
  }

  function overTime(chart, seconds) {
    const { xaxis, _size } = chart._fullLayout;
    const line = chart.parentNode.querySelector(".cursor") ?? chart.parentNode.appendChild(html("div", { class: "cursor" }));
    const px = xaxis.l2p(seconds / 60);
    line.hidden = px < 0 || px > xaxis._length;
    Object.assign(line.style, { left: `${xaxis._offset + px}px`, top: `${_size.t}px`, height: `${_size.h}px` });
  }

  return { plain, word, readout, table, pattern, overMap, overTime };
}
