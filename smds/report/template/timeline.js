// The timeline. Whatever stretch is in view is averaged to about the width of the screen.

const COLUMNS = 1000;
const FEWEST_BINS = 5;
const GAP_COLOR = "#e4d9f5";
const TICK_STEPS = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 43200];

async function unpacked(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).arrayBuffer();
}

// The columns' edges and middles in seconds, and each row's means in them, with null in a gap.
function inView(timeline, panel, [from, to]) {
  const length = panel.values.length / panel.rows.length, seconds = panel.step * timeline.binWidth;
  const first = Math.min(length - 1, Math.max(0, Math.floor((from - timeline.start) / seconds)));
  const last = Math.min(length, Math.ceil((to - timeline.start) / seconds));
  const together = Math.ceil((last - first) / COLUMNS), gap = 256 ** panel.bytes - 1, cuts = [];
  for (let at = first - (first % together); at < last + together; at += together) cuts.push(Math.min(at, length));
  const rows = panel.rows.map((_, row) =>
    cuts.slice(1).map((stop, column) => {
      let total = 0, count = 0;
      for (let at = row * length + cuts[column]; at < row * length + stop; at++) {
        if (panel.values[at] !== gap) (total += panel.values[at]), count++;
      }
      return count ? panel.low[row] + (panel.level[row] * total) / count : null;
    }),
  );
  const edges = cuts.map((at) => timeline.start + at * seconds);
  return { edges, middles: edges.slice(1).map((edge, column) => (edge + edges[column]) / 2), rows };
}

function quantile(values, share) {
  const ordered = Float64Array.from(values).sort();
  return ordered[Math.floor(share * (ordered.length - 1))];
}

const mapped = (row, change) => row.map((value) => (value === null ? null : change(value)));
const present = (row) => row.filter((value) => value !== null);
const line = (x, y, width) => ({ x, y, mode: "lines", line: { color: "#222", width }, hoverinfo: "x" });
const namedRows = (names, offset) => ({ tickvals: names.map((_, row) => offset - row), ticktext: names });

// Each of the functions below gives a strip of the timeline: its title, height in pixels, traces and y axis.

function bands(title, panel, view, probability) {
  const bars = view.rows.map((shares, row) => ({
    x: [...view.edges.flatMap((edge) => [edge, edge])],
    y: [0, ...shares.flatMap((share) => [share ?? 0, share ?? 0]), 0].map((share) => 0.85 * share - row),
    fill: "toself",
    fillcolor: panel.colors[row],
    mode: "none",
    hoverinfo: "skip",
  }));
  const lines = (probability?.rows ?? []).map((values, row) =>
    line(probability.middles, mapped(values, (value) => 0.85 * value - row), 0.6),
  );
  const axis = { ...namedRows(panel.rows, 0.42), range: [0.9 - panel.rows.length, 1] };
  return { title, height: Math.max(50, 26 * panel.rows.length), traces: [...bars, ...lines], axis };
}

function image(title, height, panel, view, z, colors) {
  const trace = { type: "heatmap", x: view.edges, y: panel.rows, z, showscale: false, hoverongaps: false, ...colors };
  const axis = { type: "category", range: [-0.5, panel.rows.length - 0.5], tickfont: { size: 10 } };
  return { title, height, traces: [{ ...trace, customdata: view.rows }], axis, hasGaps: true };
}

function raster(panel, view) {
  const z = view.rows.map((row) => {
    const top = quantile(row.filter((rate) => rate > 0), 0.95) || 1;
    return mapped(row, (rate) => rate / top);
  });
  const strip = image("Units", Math.min(280, 40 + 7 * z.length), panel, view, z, {
    zmin: 0,
    zmax: 1,
    colorscale: [[0, "#fff"], [1, "#000"]],
    hovertemplate: "%{x:.2f} s, unit %{y}: %{customdata:.3~r} Hz<extra></extra>",
  });
  strip.axis.range.reverse();
  return strip;
}

function power(panel, view) {
  const limit = quantile(present(view.rows.flat()).map(Math.abs), 0.98) || 1;
  return image(panel.title, Math.min(220, 30 + 13 * panel.rows.length), panel, view, view.rows, {
    zmin: -limit,
    zmax: limit,
    colorscale: [[0, "#2166ac"], [0.5, "#fff"], [1, "#b2182b"]],
    hovertemplate: "%{x:.2f} s, %{y}: z = %{z:.2f}<extra></extra>",
  });
}

function latents(panel, view) {
  const traces = view.rows.map((values, row) => {
    const low = Math.min(...present(values)), range = Math.max(...present(values)) - low || 1;
    return line(view.middles, mapped(values, (value) => (0.95 * (value - low)) / range - row), 0.8);
  });
  const axis = { ...namedRows(panel.rows, 0.5), range: [0.9 - traces.length, 1.05], tickfont: { size: 10 } };
  return { title: "Latents", height: 30 + 20 * traces.length, traces, axis, isTinted: true };
}

function behavior(name, values, view) {
  const traces = [{ ...line(view.middles, values, 1), hoverinfo: "x+y" }];
  return { title: name, height: 80, traces, axis: { nticks: 3 }, isTinted: true };
}

// The colour of each column's main regime, to lie behind a strip's lines.
function tint(panel, view) {
  const main = view.middles.map((_, column) => {
    const shares = view.rows.map((row) => row[column]);
    return shares[0] === null ? null : shares.indexOf(Math.max(...shares));
  });
  const n = panel.colors.length;
  const colorscale = panel.colors.flatMap((color, at) => [[at / n, color], [(at + 1) / n, color]]);
  const look = { zmin: -0.5, zmax: n - 0.5, colorscale, opacity: 0.22, showscale: false, hoverinfo: "skip" };
  return { type: "heatmap", x: view.edges, z: [main], ...look };
}

function timeAxis(timeline, [from, to]) {
  const axis = { range: [from, to], hoverformat: ".2f", ticks: "outside", showgrid: false, exponentformat: "none" };
  if (timeline.stop - timeline.start < 3600 || timeline.start < 0) {
    return { ...axis, title: { text: "Time on the recording's clock (s)" } };
  }
  const step = TICK_STEPS.find((each) => each > (to - from) / 13) ?? 86400 * Math.ceil((to - from) / 1e6), tickvals = [];
  for (let at = Math.ceil(from / step); at * step <= to; at++) tickvals.push(at * step);
  const ticktext = tickvals.map((seconds) => {
    const minutesOn = new Date(Math.round(1000 * seconds)).toISOString().slice(14, step < 1 ? 22 : 19);
    return Math.floor(seconds / 3600 + 1e-9) + ":" + minutesOn;
  });
  return { ...axis, tickvals, ticktext, title: { text: "Time on the recording's clock (h:min:s)" } };
}

function timelineFigure(timeline, range) {
  const panels = timeline.panels, views = {};
  for (const name in panels) views[name] = inView(timeline, panels[name], range);
  const strips = [
    bands("Regimes", panels.path, views.path, views.probability),
    panels.labels && bands("Labels", panels.labels, views.labels),
    panels.spikes && raster(panels.spikes, views.spikes),
    panels.fields && power(panels.fields, views.fields),
    latents(panels.latents, views.latents),
    ...(panels.behavior?.rows ?? []).map((name, row) => behavior(name, views.behavior.rows[row], views.behavior)),
  ].filter(Boolean);

  const gutter = 22, height = strips.reduce((total, strip) => total + strip.height + gutter, 0);
  const layout = { height: height + 55, margin: { l: 90, r: 25, t: 5, b: 50 }, showlegend: false, shapes: [], annotations: [] };
  const data = [];
  let top = height;
  strips.forEach((strip, at) => {
    const number = at ? at + 1 : "", yaxis = "y" + number;
    top -= gutter;
    const domain = [(top - strip.height) / height, top / height];
    top -= strip.height;
    if (strip.isTinted) {
      const values = present(strip.traces.flatMap((trace) => trace.y));
      const low = Math.min(...values), high = Math.max(...values), room = 0.05 * (high - low) || 1;
      strip.axis.range ??= values.length ? [low - room, high + room] : [0, 1];
      data.push({ ...tint(panels.path, views.path), y: strip.axis.range, yaxis });
    }
    data.push(...strip.traces.map((trace) => ({ ...trace, yaxis })));
    layout["yaxis" + number] = { ...strip.axis, domain, fixedrange: true, showgrid: false };
    const place = { xref: "paper", yref: "paper" };
    const above = { x: 0, y: domain[1], xanchor: "left", yanchor: "bottom", showarrow: false };
    layout.annotations.push({ ...place, ...above, text: "<b>" + strip.title + "</b>" });
    if (strip.hasGaps) {
      const behind = { x0: 0, x1: 1, y0: domain[0], y1: domain[1], layer: "below", line: { width: 0 } };
      layout.shapes.push({ ...place, ...behind, type: "rect", fillcolor: GAP_COLOR });
    }
    layout.xaxis = { ...timeAxis(timeline, range), anchor: yaxis };
  });
  return { data, layout };
}

async function drawTimeline(timeline, template, config) {
  for (const panel of Object.values(timeline.panels)) {
    panel.values = new (panel.bytes === 1 ? Uint8Array : Uint16Array)(await unpacked(panel.codes));
  }
  const byId = (id) => document.getElementById(id), plot = byId("timeline");
  let range;

  function show(from, to) {
    const length = Math.min(Math.max(to - from, FEWEST_BINS * timeline.binWidth), timeline.stop - timeline.start);
    const start = Math.max(timeline.start, Math.min((from + to - length) / 2, timeline.stop - length));
    range = [start, start + length];
    [byId("from").value, byId("to").value] = range.map((seconds) => Number(seconds.toFixed(3)));
    const { data, layout } = timelineFigure(timeline, range);
    return Plotly.react(plot, data, { ...layout, template }, { ...config, doubleClick: false });
  }
  const showAll = () => show(timeline.start, timeline.stop);
  const move = (start, stop) => () => show(...[start, stop].map((share) => range[0] + share * (range[1] - range[0])));

  await showAll();
  plot.on("plotly_relayout", (change) => "xaxis.range[0]" in change && show(...plot.layout.xaxis.range));
  plot.on("plotly_doubleclick", showAll);
  byId("whole").onclick = showAll;
  byId("closer").onclick = move(0.375, 0.625);
  byId("farther").onclick = move(-1.5, 2.5);
  byId("earlier").onclick = move(-0.5, 0.5);
  byId("later").onclick = move(0.5, 1.5);
  byId("controls").onsubmit = (event) => {
    event.preventDefault();
    show(...[byId("from"), byId("to")].map((input) => input.valueAsNumber).sort((a, b) => a - b));
  };
}
