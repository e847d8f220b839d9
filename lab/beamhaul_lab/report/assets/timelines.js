// Delay, backlog, throughput, power and rain over the run, with its events and the slider's time.

const MOST_EVENT_LINES = 30;

function panels(flow) {
  const flows = flow ? [flow] : run.flows;
  const over = (combine, quantity, some = flows) =>
    frames.map((frame) => combine(some.map((each) => value(each, quantity, frame))));
  const delivered = over(total, "delivered_bits");
  const ifDelivered = (numbers) => numbers.map((number, frame) => (delivered[frame] ? number : null));
  const meanDelay = (some) => {
    const bits = over(total, "delivered_bits", some);
    return over(total, "delay_bit_ms", some).map((sum, frame) => (bits[frame] ? sum / bits[frame] : null));
  };
  // Where both directions are shown together, the uplink's part has a curve of its own.
  const uplink = flows.filter((each) => each.direction === "uplink");
  const ofUplink = (curve) => (uplink.length && uplink.length < flows.length ? [["uplink alone", GREEN, curve(uplink)]] : []);
  const backlog = (some) => over(total, "flow_backlog_bits", some).map((bits) => bits / 1e6);
  const rate = (some) => over(total, "delivered_bits", some).map(gbps);
  return [
    ["Delay, ms", [
      ["worst slot", GREY, ifDelivered(over(greatest, "delay_peak_ms"))],
      ["mean", BLUE, meanDelay(flows)],
      ...ofUplink(meanDelay),
    ]],
    ["Backlog, Mbit", [["queued", BLUE, backlog(flows)], ...ofUplink(backlog)]],
    ["Throughput, Gb/s", [["offered", GREY, over(total, "arrived_bits").map(gbps)], ["delivered", BLUE, rate(flows)], ...ofUplink(rate)]],
    ["Power of all nodes, W", [["granted", GREY, over(total, "power_w", [run])], ["radiated", BLUE, over(total, "radiated_power_w", [run])]]],
    ...(HAS_RAIN ? [["Loss to rain on the worst link, dB", [["rain", RAIN_EDGE, over(greatest, "rain_loss_db", run.links)]]]] : []),
  ];
}

// The scenario's events, and each stretch of frames in which the controller was lost.
function marks() {
  const isHeld = (frame) => frame >= 0 && frame < frameCount && value(run, "held", frame) > 0;
  const ends = frames.filter((frame) => isHeld(frame) && !isHeld(frame + 1));
  const outages = frames.filter((frame) => isHeld(frame) && !isHeld(frame - 1)).map((frame, i) =>
    ({ at_ms: startMs(frame), end_ms: startMs(ends[i] + 1), text: "controller lost" }));
  return [...run.events, ...outages];
}

const upright = (x0, x1, more) => ({ xref: "x", yref: "paper", x0, x1, y0: 0, y1: 0.97, ...more });

function drawTimelines(flow, frame) {
  const events = marks(), endMs = startMs(frameCount), x = frames.map(middleMs);
  const rows = panels(flow), pitch = 0.98 / rows.length, eventAxis = rows.length + 1;
  const layout = {
    ...LAYOUT,
    margin: { l: 48, r: 10, t: 22, b: 38 },
    hovermode: "x",
    xaxis: { title: { text: "Time, ms", standoff: 4 }, range: [0, endMs], anchor: `y${rows.length}`, gridcolor: GRID, zeroline: false },
    [`yaxis${eventAxis}`]: { domain: [0.96, 1], visible: false, fixedrange: true },
    annotations: [],
    shapes: [upright(x[frame], x[frame], { type: "line", line: { color: INK, width: 1.5 } })],
  };
  const traces = rows.flatMap(([title, curves], row) => {
    const axis = row ? row + 1 : "", top = 0.92 - pitch * row;
    layout[`yaxis${axis}`] = { domain: [Math.max(top - pitch + 0.06, 0), top], rangemode: "tozero", gridcolor: GRID, zerolinecolor: "#c3cad3", fixedrange: true };
    const key = curves.length > 1 ? curves.map(([name, colour]) => `<span style="color:${colour}">━ ${name}</span>`) : [];
    layout.annotations.push({
      text: [`<b>${title}</b>`, ...key].join("   "), showarrow: false, bgcolor: "rgba(255, 255, 255, 0.85)",
      xref: "paper", x: 0, xanchor: "left", yref: "paper", y: top, yanchor: "bottom",
    });
    return curves.map(([name, color, y]) =>
      ({
        name, x, y, yaxis: `y${axis}`, yhoverformat: ".3~g", mode: "lines+markers", line: { color, width: 1.3 },
        // A point between two gaps has no line to show it.
        marker: { size: y.map((_, i) => (y[i - 1] == null && y[i + 1] == null ? 4 : 0)), opacity: 1, line: { width: 0 } },
      }));
  });
  traces.push({
    name: "events", x: events.map((event) => event.at_ms), y: events.map(() => 0), yaxis: `y${eventAxis}`, cliponaxis: false,
    mode: "markers", marker: { symbol: "triangle-down", size: 10, color: ORANGE }, hoverinfo: "text",
    hovertext: events.map((event) => `${plain(event.text)}<br>from ${exact(event.at_ms)} ms` +
      (event.end_ms === null ? "" : ` to ${exact(event.end_ms)} ms`)),
  });
  const moves = routeEventsOf(flow);
  traces.push({
    name: "routes", x: moves.map((event) => event.at_ms), y: moves.map(() => 0), yaxis: `y${eventAxis}`, cliponaxis: false,
    mode: "markers", marker: { symbol: "diamond", size: 6, color: GREEN }, hoverinfo: "text",
    hovertext: moves.map((event) => `${plain(event.flow)}: ${plain(event.text)}<br>at ${exact(event.at_ms)} ms`),
  });
  for (const { at_ms, end_ms } of events.length <= MOST_EVENT_LINES ? events : []) {
    layout.shapes.push(upright(at_ms, at_ms, { type: "line", layer: "below", line: { color: ORANGE, width: 1, dash: "dot" } }));
    if (end_ms !== null) {
      layout.shapes.push(upright(at_ms, Math.min(end_ms, endMs), { type: "rect", layer: "below", fillcolor: ORANGE, opacity: 0.08, line: { width: 0 } }));
    }
  }
  const shown = run.events.length < run.event_count ? ` (${exact(run.events.length)} of ${exact(run.event_count)})` : "";
  byId("events").textContent = (run.frame_slots > 1 ? `Each point is the mean of ${exact(run.frame_slots)} slots. ` : "") +
    (events.length ? `▼ marks events${shown}; point at one to read it. ` : "") +
    (moves.length ? "◆ marks repairs, and changes of route or donor. " : "") + "Click a curve to go to that time.";
  return Plotly.react("timelines", traces, layout, CONFIG);
}

function moveCursor(frame) {
  return Plotly.relayout("timelines", { "shapes[0].x0": middleMs(frame), "shapes[0].x1": middleMs(frame) });
}
