// Where it rains in a frame, as shapes for the map.

const RAIN = "rgba(60, 110, 200, 0.18)", RAIN_EDGE = "rgb(60, 110, 200)";
const HAS_RAIN = run.links.some((link) => "rain_loss_db" in link.tracks);

// A shower shorter than a frame is shown too.
const rainIn = (frame) =>
  run.rain.filter((event) => event.at_ms < startMs(frame + 1) && (event.end_ms ?? Infinity) > startMs(frame));

function cellShape(cell, frame) {
  const seconds = Math.max(middleMs(frame) - cell.at_ms, 0) / 1e3, r = cell.radius_m;
  const [x, y] = cell.centre_m.map((start, axis) => start + (cell.velocity_m_per_s?.[axis] ?? 0) * seconds);
  return { type: "circle", x0: x - r, x1: x + r, y0: y - r, y1: y + r, line: { color: RAIN_EDGE, width: 1 } };
}

function rainShapes(frame) {
  const events = rainIn(frame), cells = run.is_mapped ? events.filter((event) => event.centre_m) : [];
  const everywhere = events.findLast((event) => !event.centre_m)?.rain_mm_per_h ?? run.rain_mm_per_h;
  const wet = (shape, mmPerH, textposition) => ({
    ...shape, layer: "between", fillcolor: RAIN,
    label: { text: `rain, ${short(mmPerH)} mm/h`, textposition, font: { size: 11, color: RAIN_EDGE } },
  });
  const sky = { type: "rect", xref: "paper", yref: "paper", x0: 0, x1: 1, y0: 0, y1: 1, line: { width: 0 } };
  return [
    ...(everywhere ? [{ ...wet(sky, everywhere, "top right"), opacity: 0.6 }] : []),
    ...cells.map((cell) => wet(cellShape(cell, frame), cell.rain_mm_per_h, "top center")),
  ];
}
