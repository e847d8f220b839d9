// The network in one frame: links by traffic and by load or gain, queues, paths, failures and rain.

const RAMP = ["#2b7bba", "#3aa68a", "#d9b310", "#e8772e", "#c1121f"];
const COLOURINGS = {
  load: { title: "Load, % of capacity at full power", low: 0, high: 100, colours: RAMP, of: (link) => link.load },
  gain: { title: "Gain, as SNR at full power in dB", low: 0, high: 50, colours: [...RAMP].reverse(), of: (link) => (link.isWired ? 50 : link.snrDb) },
};
const WIDTHS = IS_LARGE ? [1.2, 2.2, 3.4, 5] : [1.8, 3.2, 5, 7];
const QUEUE = "rgba(123, 80, 170, 0.3)", PATH = "rgba(86, 180, 233, 0.4)", LATE = "rgba(255, 200, 0, 0.6)";
const CLOSED = "#e00000", CABLE = "#aab3be";

const peak = (subjects, quantity) =>
  greatest(subjects.map((subject) => greatest(frames.map((frame) => value(subject, quantity, frame)))));
const hops = new Set(run.links.map((link) => String(link.ends)));
const peakSentBits = peak(run.links, "link_sent_bits");
const peakBacklogBits = peak(run.nodes, "node_backlog_bits");

const placeOf = (node, frame) => ("x_m" in node.tracks ? [value(node, "x_m", frame), value(node, "y_m", frame)] : homeOf(node));
const extent = extentOf(run.nodes.flatMap((node) => ("x_m" in node.tracks ? frames : [0]).map((frame) => placeOf(node, frame))));

// Where a link is drawn. The two directions between a pair of nodes each keep to their right.
function lane(link, places, scale) {
  const [a, b] = link.ends.map((node) => places[node]), [dx, dy] = [b[0] - a[0], b[1] - a[1]];
  if (!hops.has(String([link.ends[1], link.ends[0]]))) return [a, b];
  const shift = (WIDTHS.at(-1) / 2 + 1) / scale / (Math.hypot(dx, dy) || 1);
  return [a, b].map(([x, y]) => [x + shift * dy, y - shift * dx]);
}

function linkStates(frame, places) {
  const { scale } = view(extent);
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
    ...nodeMarks(places, isFailed, (n) => `${isFailed[n] ? ", failed" : ""}<br>${short(backlogs[n] / 1e6)} Mbit queued`),
  ];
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
  return plotMap(traces, places, [...lateHops.slice(0, 5), ...paths].flat(), extent, rainShapes(frame));
}

function drawKey() {
  byId("key").append(
    ...nodeEntries(),
    entry("⬤", QUEUE, `queue, up to ${short(peakBacklogBits / 1e6)} Mbit`),
    entry("━", RAMP[0], `width: traffic, up to ${short(gbps(peakSentBits))} Gb/s`),
    entry("█", PATH, "the chosen flow's paths in use"), entry("█", LATE, "makes a flow late"),
    entry("╍", CLOSED, "closed"),
    ...(run.links.some((link) => link.is_wired) ? [entry("█", CABLE, "wired")] : []),
    ...(HAS_RAIN ? [entry("⬤", RAIN, "rain")] : []),
  );
}
