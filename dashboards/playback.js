// One flight as `explorer.py` wrote it: a row per kept sample, and the cells heard in each.
class Playback {
  // A cell that is not listed for longer than this, and for more than one row, was not heard.
  static BREAK_S = 3;

  constructor(id, script) {
    Object.assign(this, JSON.parse(script.textContent), { id });
    this.t = this.t_ms.map((ms) => ms / 1000);
    this.end = this.t.at(-1);
    this.breaks = new Set(this.gaps);
  }

  // The first index of a sorted list at which the value is not less.
  static search(sorted, value) {
    let [low, high] = [0, sorted.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (sorted[middle] < value) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  static range(first, end) {
    return Array.from({ length: Math.max(end - first, 0) }, (_, i) => first + i);
  }

  rowAt(seconds) {
    const after = Math.min(Playback.search(this.t, seconds), this.t.length - 1);
    return after && seconds - this.t[after - 1] < this.t[after] - seconds ? after - 1 : after;
  }

  // With one more at each end, so that lines reach the edges of a chart.
  rowsIn([from, to]) {
    const [first, last] = [from, to].map((seconds) => Playback.search(this.t, seconds));
    return Playback.range(Math.max(first - 1, 0), Math.min(last + 1, this.t.length));
  }

  linksOf(firstRow, lastRow = firstRow) {
    return Playback.range(Playback.search(this.links.row, firstRow), Playback.search(this.links.row, lastRow + 1));
  }

  // The serving cell first, then the strongest. In an outage, those that were last heard.
  heardAt(row) {
    const { is_serving, rsrp_dbm } = this.links;
    return this.linksOf(this.links.row[this.lastLink(row, () => true)] ?? row).sort((a, b) => is_serving[b] - is_serving[a] || (rsrp_dbm[b] ?? -999) - (rsrp_dbm[a] ?? -999));
  }

  // The latest link at or before the row that passes the test, as far back as every row is kept.
  lastLink(row, test) {
    for (; row >= 0 && this.has_links[row]; row--) {
      const found = this.linksOf(row).find(test);
      if (found !== undefined) return found;
    }
  }

  // `start` is the local wall clock, so it is read as UTC and the reader's own zone plays no part.
  clock(seconds, digits = 0) {
    const text = new Date(Date.parse(`${this.start}Z`) + Math.round(seconds * 1000)).toISOString();
    return text.slice(11, digits ? 20 + digits : 19);
  }

  // An axis in minutes from the start, labelled with round times of the clock.
  timeAxis([from, to], width) {
    const least = (to - from) / Math.max(width / 110, 2);
    const step = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600].find((s) => s >= least) ?? 21600;
    const start = Date.parse(`${this.start}Z`) / 1000;
    const ticks = Playback.range(Math.ceil((start + from) / step), Math.floor((start + to) / step) + 1).map((n) => n * step - start);
    return {
      range: [from / 60, to / 60],
      tickvals: ticks.map((seconds) => seconds / 60),
      ticktext: ticks.map((seconds) => this.clock(seconds)),
      title: { text: "" },
      tickangle: 0,
      fixedrange: true,
    };
  }

  // The timeline's panels, filled in. A line never crosses a gap in the log.
  panels(view) {
    const rows = this.rowsIn(view);
    return structuredClone(this.timeline.data).flatMap((trace) => {
      if (!trace.meta) return [trace];
      for (const row of rows) {
        if (this.breaks.has(row)) [trace.x, trace.y].forEach((list) => list.push(null));
        trace.x.push(this.t[row] / 60);
        trace.y.push(this[trace.meta][row]);
      }
      trace.hoverinfo = "skip";
      const lone = [...trace.y.keys()].filter((i) => trace.y[i] !== null && trace.y[i - 1] == null && trace.y[i + 1] == null);
      const marker = { size: 3, color: trace.line.color };
      return [trace, { ...trace, mode: "markers", marker, x: lone.map((i) => trace.x[i]), y: lone.map((i) => trace.y[i]) }];
    });
  }

  // A thin line for each cell, and a thick one where it served. The source and the `most` that matter stand out.
  levels(view, most, source) {
    const rows = this.rowsIn(view);
    const { row, cell, rsrp_dbm, is_serving } = this.links;
    const byCell = new Map();
    for (const i of this.linksOf(rows[0], rows.at(-1))) (byCell.get(cell[i]) ?? byCell.set(cell[i], []).get(cell[i])).push(i);
    const trace = (links, about, width) => {
      const [x, y] = [[], []];
      links.forEach((i, at) => {
        const before = row[links[at - 1]];
        const isApart = row[i] - before > 1 && (width > 2 || this.t[row[i]] - this.t[before] > Playback.BREAK_S);
        if (isApart || this.breaks.has(row[i])) [x, y].forEach((list) => list.push(null));
        x.push(this.t[row[i]] / 60);
        y.push(rsrp_dbm[i]);
      });
      const mode = rows.length < 130 ? "lines+markers" : "lines";
      const style = { line: { color: about.colour, width }, marker: { size: width + 1 } };
      return { x, y, mode, ...style, name: `${about.pci}`, hovertext: about.name, hoverinfo: "text", legendgroup: about.name };
    };
    const ranked = [...byCell].map(([index, links]) => {
      const served = links.filter((i) => is_serving[i]);
      return { index, about: this.cells[index], links, served, top: links.reduce((top, i) => Math.max(top, rsrp_dbm[i] ?? -999), -999) };
    });
    ranked.sort((a, b) => (b.index === source) - (a.index === source) || b.served.length - a.served.length || b.top - a.top);
    return [
      ...ranked.map(({ about, links }, rank) => ({ ...trace(links, about, 1), showlegend: rank < most, opacity: rank < most ? 1 : 0.3 })),
      ...ranked.filter(({ served }) => served.length).map(({ about, served }) => ({ ...trace(served, about, 3.5), showlegend: false })),
    ];
  }

  // As `map.js` wants a track. Outside the view, a long flight has fewer dots.
  track(name, [from, to], most) {
    const stride = Math.ceil(this.t.length / most);
    const isNear = (row) => this.t[row] >= from && this.t[row] <= to && to - from < this.end / stride;
    const rows = [...this.t.keys()].filter((row) => this.x[row] !== null && (row % stride === 0 || this.is_failing[row] || isNear(row)));
    const columns = ["x", "y", "pci", "rsrp_dbm", "sinr_db", "is_failing"].map((key) => [key, rows.map((row) => this[key][row])]);
    return {
      ...Object.fromEntries(columns),
      z: rows.map((row) => this.height_m[row]),
      ul_mbps: rows.map((row) => (this.is_ul_test[row] ? this.ul_mbps[row] : null)),
      layer: rows.map(() => 0),
      flight: rows.map(() => 0),
      names: [name],
    };
  }

  // The row nearest to a point of the map; the way is measured upwards too if a height is given.
  nearest({ x, y, z }, rows = this.t.keys()) {
    let best = { away: Infinity };
    for (const row of rows) {
      if (this.x[row] === null) continue;
      const away = Math.hypot(this.x[row] - x, this.y[row] - y, z == null ? 0 : (this.height_m[row] ?? z) - z);
      if (away < best.away) best = { away, row };
    }
    return best;
  }
}
