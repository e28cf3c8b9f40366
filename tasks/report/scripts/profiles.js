// One occultation's retrievals: their curves, and the table of their peaks and flags.

// As in tomo_core.plots. They are too many for colour alone, so those that look alike differ in their dashes.
const RETRIEVAL_LINES = {
  abel: [VERMILION, "solid"],
  separability: [GREEN, "dashdot"],
  aided: [BLUE, "solid"],
  vertical: ["#117733", "dash"],
  e_region: ["#332288", "dash"],
  chapman: [GREY, "dot"],
  tomography: [PINK, "solid"],
  compensated: [ORANGE, "dash"],
  bending: ["#882255", "dot"],
  bending_separability: [SKY, "dashdot"],
};
const E_REGION_KM = [60, 160];
// A poor fit's band can be vast, so bands widen the scale only by this fraction.
const ROOM_FOR_BANDS = 0.3;
const hiddenRetrievals = new Set();

function lineOf(retrieval) {
  const [color, dash] = RETRIEVAL_LINES[retrieval] ?? [INK, "solid"];
  return { color, dash, width: 1.8 };
}

const flagNames = (flags, quality) => Object.keys(flags).filter((name) => quality & flags[name]).join(", ");

// Each retrieval that has a profile in this row. Densities are in DENSITY_UNIT.
async function answersOf(profiles, row) {
  const number = Math.floor(row / profiles.blockRows);
  const block = await (profiles.unpacked[number] ??= unpackAll(profiles.blocks[number]));
  const curve = (array, place) => array.at(place, row % profiles.blockRows).map((value) => value / DENSITY_UNIT);
  const answers = profiles.retrievals.map((name, place) => ({
    name,
    quality: profiles.quality.at(place, row),
    density: curve(block.density, place),
    uncertainty: curve(block.uncertainty, place),
    peak: (variable) => profiles.peaks[variable]?.at(place, row) / (variable.startsWith("nm") ? DENSITY_UNIT : 1),
  }));
  return answers.filter(({ quality }) => !(quality & profiles.flags.not_retrieved));
}

function densityRange(answers, isShown) {
  const extent = (valuesOf) => {
    const values = answers.flatMap((answer) => valuesOf(answer).filter((value, at) => isShown(at) && Number.isFinite(value)));
    return [Math.min(0, ...values), Math.max(0, ...values)];
  };
  const edge = (sign) => extent(({ density, uncertainty }) => density.map((value, at) => value + sign * (uncertainty[at] || 0)));
  const [low, high] = extent((answer) => answer.density);
  const span = high - low || 1;
  return [
    Math.max(edge(-1)[0], low - ROOM_FOR_BANDS * span) - span / 30,
    Math.min(edge(1)[1], high + ROOM_FOR_BANDS * span) + span / 30,
  ];
}

function profileFigure(altitude, answers, [bottom, top]) {
  const shown = answers.filter(({ name }) => !hiddenRetrievals.has(name));
  const bands = shown.map(({ name, density, uncertainty }) => {
    const { along, across, looks } = band(altitude, density, uncertainty, lineOf(name).color);
    return { ...looks, x: across, y: along, meta: "band" };
  });
  const lines = shown.map(({ name, density, uncertainty }) => ({
    name: plain(name),
    x: density,
    y: altitude,
    customdata: uncertainty.map((error) => (Number.isFinite(error) ? ` ± ${error.toPrecision(2)}` : "")),
    hovertemplate: "%{x:.3r}%{customdata} at %{y} km",
    mode: "lines",
    line: lineOf(name),
  }));
  const peaks = {
    x: shown.map(({ peak }) => peak("nmf2")),
    y: shown.map(({ peak }) => peak("hmf2")),
    mode: "markers",
    marker: { color: shown.map(({ name }) => lineOf(name).color), size: 7 },
    hoverinfo: "skip",
  };
  const range = densityRange(shown, (at) => altitude[at] >= bottom && altitude[at] <= top);
  return [[...bands, ...lines, peaks], { xaxis: axis(DENSITY, { range }), yaxis: axis("Altitude (km)", { range: [bottom, top] }) }];
}

// The first cell is the legend, and switches its curve on and off.
function peakRow({ name, peak, quality }, flags, redraw) {
  const box = element("input", { type: "checkbox", checked: !hiddenRetrievals.has(name) });
  box.onchange = () => {
    hiddenRetrievals[box.checked ? "delete" : "add"](name);
    redraw();
  };
  const { color, dash } = lineOf(name);
  const stroke = { solid: "solid", dot: "dotted" }[dash] ?? "dashed";
  const sample = element("span", { style: `width: 1.6rem; border-top: 3px ${stroke} ${color}` });
  const cells = Object.entries({ nmf2: 2, hmf2: 1, nme: 3, hme: 1 }).map(([variable, decimals]) =>
    element("td", {}, withError(peak(variable), peak(`${variable}_uncertainty`), decimals)));
  const flagged = element("td", { className: "text" }, flagNames(flags, quality) || "none");
  return element("tr", {}, element("th", {}, element("label", {}, box, sample, name)), ...cells, flagged);
}

function showProfiles({ altitude, flags }, answers) {
  function redraw() {
    draw("profiles", () => profileFigure(altitude, answers, [altitude[0], altitude.at(-1)]));
    draw("e-region", () => profileFigure(altitude, answers, E_REGION_KM));
  }
  redraw();
  byId("peaks").replaceChildren(...answers.map((answer) => peakRow(answer, flags, redraw)));
}
