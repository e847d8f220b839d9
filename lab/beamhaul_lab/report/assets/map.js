// The network in one frame: links by traffic and by load or gain, queues, paths, failures and rain.

const RAMP = ["#2b7bba", "#3aa68a", "#d9b310", "#e8772e", "#c1121f"];
const COLOURINGS = {
  load: { title: "Load, % of capacity at full power", low: 0, high: 100, colours: RAMP, of: (link) => link.load },
  gain: { title: "Gain, as SNR at full power in dB", low: 0, high: 50, colours: [...RAMP].reverse(), of: (link) => (link.isWired ? 50 : link.snrDb) },
};
const IS_LARGE = run.nodes.length > 60;
const WIDTHS = IS_LARGE ? [1.2, 2.2, 3.4, 5] : [1.8, 3.2, 5, 7];
const NODE_SIZE = IS_LARGE ? 6 : 12;
const ROLES = {
  donor: { symbol: "square", colour: INK, rank: 0 },
  relay: { symbol: "circle", colour: "#566372", rank: 1 },
  ue: { symbol: "triangle-up", colour: "#fff", rank: 2 },
};
const QUEUE = "rgba(123, 80, 170, 0.3)", PATH = "rgba(86, 180, 233, 0.4)", LATE = "rgba(255, 200, 0, 0.6)";
const CLOSED = "#e00000", CABLE = "#aab3be";
const MAP_MARGIN = { l: run.is_mapped ? 62 : 8, r: 8, t: 54, b: run.is_mapped ? 50 : 8 };

const peak = (subjects, quantity) =>
  greatest(subjects.map((subject) => greatest(frames.map((frame) => value(subject, quantity, frame)))));
const hops = new Set(run.links.map((link) => String(link.ends)));
const peakSentBits = peak(run.links, "link_sent_bits");
const peakBacklogBits = peak(run.nodes, "node_backlog_bits");
// Without positions, x counts hops and y is within half a unit of zero.
const layoutHeight = 0.75 * Math.max(greatest(run.nodes.map((node) => node.place[0])), 1);

function placeOf(node, frame) {
  if (!run.is_mapped) return [node.place[0], node.place[1] * layoutHeight];
  return "x_m" in node.tracks ? [value(node, "x_m", frame), value(node, "y_m", frame)] : node.place;
}

// What the map shows before any zoom: every place that a node is ever at.
const extent = (() => {
  const spans = [0, 1].map((axis) => {
    const all = run.nodes.flatMap((node) => frames.map((frame) => placeOf(node, frame)[axis]));
    return [least(all), greatest(all)];
  });
  const pad = 0.06 * (greatest(spans.map(([low, high]) => high - low)) || 1);
  return spans.map(([low, high]) => [low - pad, high + pad]);
})();

// The map's ranges as it is now zoomed, its size in pixels, and its pixels per unit.
function view() {
  const map = byId("map"), ranges = map.layout ? [map.layout.xaxis.range, map.layout.yaxis.range] : extent;
  const size = [map.clientWidth - MAP_MARGIN.l - MAP_MARGIN.r, map.clientHeight - MAP_MARGIN.t - MAP_MARGIN.b];
  return { ranges, size, scale: least(ranges.map(([low, high], axis) => size[axis] / (high - low))) };
}

function lines(routes, line, name) {
  const along = (axis) => routes.flatMap((places) => [...places.map((place) => place[axis]), null]);
  return { name, x: along(0), y: along(1), mode: "lines", line, hoverinfo: "skip" };
}

function points(places, name, more) {
  const [x, y] = [0, 1].map((axis) => places.map((place) => place[axis]));
  return { name, x, y, mode: "markers", hoverinfo: more.hovertext ? "text" : "skip", ...more };
}

// Where a link is drawn. The two directions between a pair of nodes each keep to their right.
function lane(link, places, scale) {
  const [a, b] = link.ends.map((node) => places[node]), [dx, dy] = [b[0] - a[0], b[1] - a[1]];
  if (!hops.has(String([link.ends[1], link.ends[0]]))) return [a, b];
  const shift = (WIDTHS.at(-1) / 2 + 1) / scale / (Math.hypot(dx, dy) || 1);
  return [a, b].map(([x, y]) => [x + shift * dy, y - shift * dx]);
}

function linkStates(frame, places) {
  const { scale } = view();
  return run.links.map((link) => {
    const sent = value(link, "link_sent_bits", frame), capacity = value(link, "link_capacity_bits", frame);
    const snr = value(link, "gain_per_w", frame) * run.nodes[link.ends[0]].max_power_w;
    return {
      ends: link.ends, lane: lane(link, places, scale), isWired: link.is_wired, sent,
      load: capacity ? (100 * sent) / capacity : 0, isClosed: !capacity && !sent,
      snrDb: 10 * Math.log10(snr), rainDb: value(link, "rain_loss_db", frame),
    };
  }).filter((link) => link.snrDb > -Infinity);
}

function linkText(link) {
  return [
    plain(route(link.ends)),
    link.isClosed ? "closed: too weak to carry anything" : `${short(gbps(link.sent))} Gb/s, ${short(link.load)}% of capacity`,
    link.isWired ? "wired" : `SNR ${link.snrDb.toFixed(1)} dB at full power`,
    ...(link.rainDb ? [`rain takes ${link.rainDb.toFixed(1)} dB`] : []),
  ].join("<br>");
}

function linkTraces(frame, places, colouring) {
  const { low, high, colours, of } = colouring, links = linkStates(frame, places);
  const step = (share, count) => Math.max(0, Math.min(count - 1, Math.floor(share * count)));
  const shade = (link) => step((of(link) - low) / (high - low), colours.length);
  const width = (link) => step(Math.sqrt(link.sent / peakSentBits), WIDTHS.length);
  const busy = links.filter((link) => link.sent > 0), idle = links.filter((link) => !link.sent && !link.isClosed);
  const drawn = (some, line, name) => lines(some.map((link) => link.lane), line, name);
  const traces = colours.map((colour, c) => ({
    ...drawn(
      idle.filter((link) => shade(link) === c),
      { color: colouring === COLOURINGS.gain ? colour : "#aab3be", width: IS_LARGE ? 0.8 : 1, dash: IS_LARGE ? "solid" : "dot" },
      "idle",
    ),
    opacity: IS_LARGE ? 0.55 : 1,
  }));
  traces.unshift(...WIDTHS.map((pixels, w) =>
    drawn(links.filter((link) => link.isWired && (width(link) || 0) === w), { color: CABLE, width: pixels + 5 }, "wired")));
  traces.push(drawn(links.filter((link) => link.isClosed), { color: CLOSED, width: WIDTHS[0], dash: "dash" }, "closed"));
  colours.forEach((color, c) => WIDTHS.forEach((pixels, w) => {
    const some = busy.filter((link) => shade(link) === c && width(link) === w);
    traces.push(drawn(some, { color, width: pixels }, "busy"));
  }));
  const ends = links.map((link) => link.lane);
  const arrows = ends.map(([a, b]) => a.map((start, axis) => start + 0.6 * (b[axis] - start)));
  traces.push(points(arrows, "links", {
    hovertext: links.map(linkText),
    marker: {
      symbol: "arrow",
      angle: ends.map(([a, b]) => (Math.atan2(b[0] - a[0], b[1] - a[1]) * 180) / Math.PI),
      size: links.map((link) => (link.sent ? WIDTHS[width(link)] * 1.8 + (IS_LARGE ? 4 : 9) : 1)),
      opacity: links.map((link) => (link.sent ? 1 : 0)),
      line: { width: 0 },
      color: links.map(of),
      cmin: low,
      cmax: high,
      colorscale: colours.flatMap((colour, c) => [[c / colours.length, colour], [(c + 1) / colours.length, colour]]),
      colorbar: {
        title: { text: colouring.title, side: "top", font: { size: 11 } },
        orientation: "h", thickness: 8, lenmode: "pixels", len: 280, outlinewidth: 0, ypad: 0,
        x: 0, xanchor: "left", y: 1, yanchor: "bottom", yref: "paper",
        tick0: low, dtick: (high - low) / colours.length, tickfont: { size: 10 },
      },
    },
  }));
  return traces;
}

function nodeTraces(frame, places) {
  const backlogs = run.nodes.map((node) => value(node, "node_backlog_bits", frame));
  const isFailed = run.nodes.map((node) => value(node, "failed", frame) > 0);
  const halo = (bits) => (bits ? NODE_SIZE + (IS_LARGE ? 26 : 44) * Math.sqrt(bits / peakBacklogBits) : 0);
  return [
    points(places, "queues", { marker: { size: backlogs.map(halo), color: QUEUE, opacity: 1, line: { width: 0 } } }),
    points(places, "nodes", {
      hovertext: run.nodes.map((node, n) =>
        `${plain(node.name)}${isFailed[n] ? ", failed" : ""}<br>${short(backlogs[n] / 1e6)} Mbit queued`),
      marker: {
        symbol: run.nodes.map((node) => ROLES[node.role].symbol),
        color: run.nodes.map((node) => ROLES[node.role].colour),
        size: run.nodes.map((node) => NODE_SIZE + (node.role === "donor" ? 3 : 0)),
        opacity: 1,
        line: { color: INK, width: 1 },
      },
    }),
    points(places.filter((_, n) => isFailed[n]), "failed", {
      marker: { symbol: "x", size: NODE_SIZE + 9, color: "#e00000", line: { color: "#fff", width: 1 } },
    }),
  ];
}

// Name as many nodes as have room, those in `first` before the others. Zooming in makes room.
function labels(places, first) {
  const { ranges, size, scale } = view();
  const pixels = places.map((place) => place.map((at, axis) => (at - total(ranges[axis]) / 2) * scale));
  const taken = pixels.map(([x, y]) => [x, y, NODE_SIZE / 2, NODE_SIZE / 2]);
  const isFree = ([x, y, w, h]) =>
    Math.abs(x) + w < size[0] / 2 && Math.abs(y) + h < size[1] / 2 &&
    taken.every(([u, v, a, b]) => Math.abs(x - u) >= w + a || Math.abs(y - v) >= h + b);
  const inView = pixels.filter((pixel) => pixel.every((at, axis) => Math.abs(at) < size[axis] / 2));
  const rank = (n) => (first.includes(n) ? -1 : ROLES[run.nodes[n].role].rank);
  const wanted = [...places.keys()].filter((n) => inView.length <= 60 || rank(n) <= 0);
  return wanted.sort((a, b) => rank(a) - rank(b)).flatMap((n) => {
    const letters = [...run.nodes[n].name], [x, y] = pixels[n];
    const text = letters.length > 20 ? `${letters.slice(0, 19).join("")}…` : letters.join("");
    const w = 3.4 * text.length + 2, dx = w + NODE_SIZE / 2 + 3, dy = NODE_SIZE / 2 + 10;
    const shifts = [[0, dy], [0, -dy], [dx, 0], [-dx, 0], [dx, dy], [-dx, dy], [dx, -dy], [-dx, -dy]];
    const shift = shifts.find(([u, v]) => isFree([x + u, y + v, w, 7]));
    if (!shift) return [];
    taken.push([x + shift[0], y + shift[1], w, 7]);
    return [{
      x: places[n][0], y: places[n][1], xshift: shift[0], yshift: shift[1], text: plain(text),
      showarrow: false, font: { size: 11 }, bgcolor: "rgba(255, 255, 255, 0.75)", borderpad: 0,
    }];
  });
}

// With no `flow`, the late hops of all flows that miss their target are marked.
function drawMap(frame, flow, colouring) {
  const places = run.nodes.map((node) => placeOf(node, frame));
  const paths = (flow?.paths ?? []).filter((path) => value(path, "path_use", frame) > 0).map((path) => path.nodes);
  const lateHops = (flow ? [flow] : run.flows.filter((each) => each.misses_target)).map((each) => each.late_hop).filter(Boolean);
  const placed = (routes) => routes.map((nodes) => nodes.map((node) => places[node]));
  const traces = [
    lines(placed(paths), { color: PATH, width: 2 * WIDTHS.at(-1) + 2 }, "paths"),
    lines(placed(lateHops), { color: LATE, width: 2 * WIDTHS.at(-1) + 5 }, "late"),
    ...linkTraces(frame, places, COLOURINGS[colouring]),
    ...nodeTraces(frame, places),
  ];
  const axis = (a, text) => ({
    range: [...extent[a]], visible: run.is_mapped, zeroline: false, gridcolor: GRID,
    showgrid: !IS_LARGE, title: { text, standoff: a ? 44 : 24 },
  });
  return Plotly.react("map", traces, {
    ...LAYOUT,
    margin: { ...MAP_MARGIN, autoexpand: false },
    uirevision: "kept",
    hovermode: "closest",
    xaxis: axis(0, "x (m)"),
    yaxis: { ...axis(1, "y (m)"), scaleanchor: "x" },
    shapes: rainShapes(frame),
    annotations: labels(places, [...lateHops.slice(0, 5), ...paths].flat()),
  }, CONFIG);
}

function drawKey() {
  const entry = (sign, colour, text) => {
    const mark = element("b", sign);
    mark.style.color = colour;
    return element("span", mark, ` ${text}`);
  };
  byId("key").append(
    entry("■", INK, "donor"), entry("●", ROLES.relay.colour, "relay"), entry("△", INK, "UE"),
    entry("✖", "#e00000", "failed"),
    entry("⬤", QUEUE, `queue, up to ${short(peakBacklogBits / 1e6)} Mbit`),
    entry("━", RAMP[0], `width: traffic, up to ${short(gbps(peakSentBits))} Gb/s`),
    entry("█", PATH, "the chosen flow's paths in use"), entry("█", LATE, "makes a flow late"),
    entry("╍", CLOSED, "closed"),
    ...(run.links.some((link) => link.is_wired) ? [entry("█", CABLE, "wired")] : []),
    ...(HAS_RAIN ? [entry("⬤", RAIN, "rain")] : []),
  );
}
