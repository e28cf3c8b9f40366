// The occultations as coloured dots: on the world, and by local time.

const VIRIDIS = ["#440154", "#472D7B", "#3B528B", "#2C728E", "#21918C", "#28AE80", "#5EC962", "#ADDC30", "#EAD51A"];
const BLUE_TO_RED = ["#053061", "#2166AC", "#67A9CF", "#A6A6A6", "#EF8A62", "#C62F34", "#67001F"];
// In percent, and the same on all days.
const CORRECTION_EDGES = [-25, -10, -3, 3, 10, 25];
const NO_VALUE = { colour: "#D9D9D9", label: "none" };

// At most eight round numbers, evenly spaced, that part all but the extreme values.
function roundEdges(values) {
  const sorted = Float64Array.from(values.filter(Number.isFinite)).sort();
  if (!sorted.length) return [];
  const [low, high] = [0.03, 0.97].map((share) => sorted[Math.floor(share * sorted.length)]);
  const least = (high - low || 1) / (VIRIDIS.length - 1);
  const step = [1, 2, 2.5, 5, 10].map((factor) => factor * 10 ** Math.floor(Math.log10(least))).find((each) => each >= least);
  const first = Math.floor(low / step) + 1;
  const length = Math.max(Math.floor(high / step) - first + 1, 1);
  return Array.from({ length }, (_, at) => Number(((first + at) * step).toPrecision(6)));
}

function classesBetween(edges, palette, values) {
  const label = (at) => (at === 0 ? `under ${edges[0]}` : at === edges.length ? `${edges[at - 1]} or more` : `${edges[at - 1]} to ${edges[at]}`);
  const colour = (at) => palette[Math.round((at * (palette.length - 1)) / edges.length)];
  const classes = edges.length ? [...edges, Infinity].map((_, at) => ({ colour: colour(at), label: label(at) })) : [];
  const classOf = (row) => (Number.isFinite(values[row]) ? classes[edges.filter((edge) => edge <= values[row]).length] : NO_VALUE);
  return { classes: values.every(Number.isFinite) ? classes : [NO_VALUE, ...classes], classOf };
}

// The key's title, the classes of colour, and the class of a row. All are of the leading retrieval.
function colouring({ ids, retrievals, quality, quantities, correction, forms }, name) {
  const of = [" of ", term(retrievals[0])];
  if (name === "flag") {
    const classes = [{ colour: BLUE, label: "none" }, { colour: ORANGE, label: "one or more" }];
    return { title: [term("flag", "Flags"), ...of], classes, classOf: (row) => classes[Number(quality.at(0, row) !== 0)] };
  }
  if (name === "correction") {
    const title = ["The ", term("correction"), ` in NmF2 of ${retrievals[0]} (%)`];
    return { title, ...classesBetween(CORRECTION_EDGES, BLUE_TO_RED, correction.values) };
  }
  const values = quantities[name]?.at(0) ?? ids.map(() => NaN);
  return { title: [term(name), ...of, unitOf(forms[name])], ...classesBetween(roundEdges(values), VIRIDIS, values) };
}

// Gives `show(rows)`, which draws those occultations, and `ring(row)`, which marks one.
function startCoverage({ profiles, world }, choose) {
  const { ids, place } = profiles;
  const clock = {
    xaxis: axis("Local time (h)", { range: [0, 24], dtick: 6 }),
    yaxis: axis(MAGNETIC_LATITUDE, { range: [-90, 90], dtick: 30 }),
    uirevision: "clock",
  };
  const panels = [
    { id: "coverage", x: place.longitude, y: place.latitude, lines: worldTraces(world, INK), layout: worldLayout("coverage") },
    { id: "clock", x: place.local_time, y: place.magnetic_latitude, lines: [], layout: clock },
  ];
  let [shown, ringed] = [[], []];

  // Thousands of SVG markers are slow, and WebGL is not everywhere. So the dots of a colour are one path,
  // of segments too short to see but for their round ends.
  function dots({ id, x, y }, rows, { colour, label }) {
    const thrice = (valueOf, nudge) => rows.flatMap((row) => [valueOf(row), valueOf(row) + nudge, null]);
    const width = Math.max(3, Math.min(9, byId(id).clientWidth / 2.4 / Math.sqrt(shown.length)));
    return {
      x: thrice((row) => x.values[row], 0),
      y: thrice((row) => y.values[row], 1e-3),
      customdata: thrice((row) => row, 0),
      text: rows.flatMap((row) => Array(3).fill(plain(ids[row]))),
      meta: label,
      hoverinfo: "text",
      mode: "lines",
      line: { color: colour, width, simplify: false },
    };
  }

  function redraw() {
    for (const panel of panels) {
      const { id, x, y, lines, layout } = panel;
      const marker = { symbol: "circle-open", size: 15, color: "#000", line: { width: 2.5 } };
      const ring = { x: ringed.map((row) => x.at(row)), y: ringed.map((row) => y.at(row)), mode: "markers", marker, hoverinfo: "skip" };
      draw(id, () => [[...panel.dots(), ...lines, ring], layout], (point) => choose(point.customdata));
    }
  }

  function recolour() {
    const { title, classes, classOf } = colouring(profiles, byId("colour").value);
    const swatch = ({ colour, label }) => element("span", {}, element("i", { style: `background: ${colour}` }), label);
    byId("coverage-key").replaceChildren(element("span", {}, ...title, ":"), ...classes.map(swatch));
    const groups = new Map(classes.map((each) => [each, []]));
    shown.forEach((row) => groups.get(classOf(row)).push(row));
    for (const panel of panels) {
      let traces;
      panel.dots = () => (traces ??= [...groups].map(([each, rows]) => dots(panel, rows, each)));
    }
    redraw();
  }

  keepInAddress("colour", recolour);
  return {
    show(rows) {
      shown = rows;
      recolour();
    },
    ring(row) {
      ringed = row === undefined ? [] : [row];
      redraw();
    },
  };
}
