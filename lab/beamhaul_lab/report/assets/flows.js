// The table of flows, and one flow's tail of delay, its parts, and its waiting by path and hop.

const row = (tag, cells) => element("tr", ...cells.map((cell) => (cell instanceof Node ? cell : element(tag, cell))));
const percent = (share) => `${(100 * share).toFixed(1)}%`;

function drawFlowTable(choose) {
  const direction = (text) => (run.directions.length ? [text] : []);
  const rows = run.flows.map((flow, f) => {
    const made = row("td", [flow.name, ...direction(flow.direction), ...flow.cells, flow.promise, flow.late_hop ? route(flow.late_hop) : ""]);
    made.classList.toggle("late", flow.misses_target);
    made.addEventListener("click", () => choose(f));
    return made;
  });
  const headings = ["Flow", ...direction("Direction"), ...run.headings.map((heading) => heading.join(", ")), "Promise", "Late because of"];
  byId("measures").textContent = run.measures;
  const totals = run.directions.map(([name, cells]) => row("td", ["all flows", name, ...cells, "", ""]));
  byId("flows").append(element("thead", row("th", headings)), element("tbody", ...rows), element("tfoot", ...totals));
}

function bar(share, colour) {
  const cell = element("td", percent(share));
  cell.className = "bar";
  cell.style.setProperty("--share", percent(share));
  cell.style.setProperty("--colour", colour);
  return cell;
}

function drawParts(flow) {
  const rows = flow.parts.map(([part, meanMs, share]) => row("td", [part[0].toUpperCase() + part.slice(1), meanMs, bar(share, "#b5d8ee")]));
  byId("parts").replaceChildren(element("thead", row("th", ["Part", "Mean, ms", "Share"])), element("tbody", ...rows));
}

function drawHops(flow) {
  const sent = (path) => path.hops[0][0], caused = (path) => total(path.hops.map((hop) => hop[3]));
  const allSent = total(flow.routes.map(sent)) || 1;
  const bodies = [...flow.routes].sort((a, b) => caused(b) - caused(a) || sent(b) - sent(a)).map((path) => {
    const heading = element("th", `${route(path.nodes)}: ${percent(sent(path) / allSent)} of the bits`);
    heading.colSpan = 4;
    return element("tbody", element("tr", heading), ...path.hops.map(([, waitMs, waiting, cause], hop) => {
      const ends = path.nodes.slice(hop, hop + 2);
      const made = row("td", [route(ends), waitMs, bar(waiting, "#b5d8ee"), bar(cause, "#f6c9a3")]);
      made.classList.toggle("late", String(ends) === String(flow.late_hop));
      return made;
    }));
  });
  const headings = ["Hop", "Mean wait, ms", "Waited here", "Caused by it"];
  byId("hops").replaceChildren(element("thead", row("th", headings)), ...bodies);
}

function drawTail(flow) {
  // Bits that never arrived hold a curve up, as far as the plot goes.
  const end = 1.1 * Math.max(flow.bound_ms, ...run.tail.map((point) => point[0]));
  const curve = (name, { tail, undelivered }, color) => {
    const points = [...tail, ...(undelivered ? [[end, undelivered]] : [])];
    return {
      name, x: [0, ...points.map((point) => point[0])], y: [points.length ? 1 : null, ...points.map((point) => point[1])],
      mode: "lines", line: { color, width: 2, shape: "vh" },
    };
  };
  const target = {
    name: "bound and ε", x: [flow.bound_ms], y: [flow.epsilon], mode: "markers", marker: { color: ORANGE, size: 9 },
  };
  const others = run.flows.length > 1 ? [curve("all flows", run, GREY)] : [];
  return Plotly.react("tail", [...others, curve(plain(flow.name), flow, BLUE), target], {
    ...LAYOUT,
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    margin: { l: 76, r: 10, t: 28, b: 42 },
    xaxis: { title: { text: "Delay, ms" }, rangemode: "tozero", gridcolor: GRID, zeroline: false },
    yaxis: { title: { text: "Share of bits this slow, or undelivered" }, type: "log", dtick: 1, exponentformat: "power", gridcolor: GRID },
    shapes: [{ type: "line", x0: flow.bound_ms, x1: flow.bound_ms, yref: "paper", y0: 0, y1: 1, line: { color: ORANGE, width: 1, dash: "dot" } }],
  }, CONFIG);
}

function drawFlow(flow) {
  byId("verdict").textContent = flow.verdict;
  run.flows.forEach((each, f) => byId("flows").tBodies[0].rows[f].classList.toggle("chosen", each === flow));
  drawParts(flow);
  drawHops(flow);
  return drawTail(flow);
}
