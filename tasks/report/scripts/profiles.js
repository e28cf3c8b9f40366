// One occultation's retrievals: their curves, and their quantities and flags.

const E_REGION_KM = [60, 160];
// A poor fit's band can be vast, so bands widen the scale only by this fraction.
const ROOM_FOR_BANDS = 0.3;

function flagTerms(flags, quality) {
  const names = Object.keys(flags).filter((name) => quality & flags[name]);
  return names.length ? names.flatMap((name) => [", ", term(name)]).slice(1) : ["none"];
}

// Each retrieval that has a profile in this row. Densities are in DENSITY_UNIT.
async function answersOf(profiles, row) {
  const number = Math.floor(row / profiles.blockRows);
  const block = await (profiles.unpacked[number] ??= unpackAll(profiles.blocks[number]));
  const curve = (array, place) => array.at(place, row % profiles.blockRows).map((value) => value / DENSITY_UNIT);
  const answers = profiles.retrievals.map((name, place) => ({
    name,
    quality: profiles.quality.at(place, row),
    passed: Object.keys(profiles.presets).filter((preset) => profiles.presets[preset].at(place, row)),
    density: curve(block.density, place),
    uncertainty: curve(block.uncertainty, place),
    quantity: (variable) => profiles.quantities[variable]?.at(place, row),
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
  const shown = answers.toReversed(); // The leading one lies on top.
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
    x: shown.map(({ quantity }) => quantity("nmf2")),
    y: shown.map(({ quantity }) => quantity("hmf2")),
    mode: "markers",
    marker: { color: shown.map(({ name }) => lineOf(name).color), size: 7 },
    hoverinfo: "skip",
  };
  const range = densityRange(shown, (at) => altitude[at] >= bottom && altitude[at] <= top);
  return [[...bands, ...lines, peaks], { xaxis: axis(DENSITY, { range }), yaxis: axis("Altitude (km)", { range: [bottom, top] }) }];
}

const titleOf = (name, form) => [term(name), unitOf(form)];
const printed = (quantity, name, { decimals }) => withError(quantity(name), quantity(`${name}_uncertainty`), decimals);

// A column for each retrieval, and a row for each quantity that any of them has.
function showQuantities({ forms, flags }, answers) {
  const isKnown = ([name, { byRetrieval }]) => byRetrieval && answers.some(({ quantity }) => Number.isFinite(quantity(name)));
  const row = ([name, form]) =>
    element("tr", {}, element("th", {}, ...titleOf(name, form)), ...answers.map(({ quantity }) => element("td", {}, printed(quantity, name, form))));
  byId("peaks-head").replaceChildren(element("th"), ...answers.map(({ name }) => element("th", {}, term(name))));
  fillTable(byId("peaks"), Object.entries(forms).filter(isKnown).map(row));
  describe(byId("flags"), [
    ...answers.map(({ name, quality }) => [[term("flag", "Flags"), ` of ${name}`], flagTerms(flags, quality)]),
    ...answers.slice(0, 1).map(({ name, passed }) => [[term("preset", "Presets"), ` that ${name} passes`], passed.join(", ") || "none"]),
  ]);
}

// What belongs to the occultation, and not to one retrieval.
function showConditions({ forms, quantities, correction }, row) {
  const quantity = (name) => quantities[name]?.at(row);
  const known = Object.entries(forms).filter(([name, { byRetrieval }]) => !byRetrieval && Number.isFinite(quantity(name)));
  const pairs = known.map(([name, form]) => [titleOf(name, form), printed(quantity, name, form)]);
  if (Number.isFinite(correction.at(row))) pairs.unshift([[term("correction", "Correction to Abel"), " (%)"], signed(correction.at(row), 1)]);
  describe(byId("conditions"), pairs);
}

// The boxes are the legend, and switch each retrieval's curve and column on and off.
function showProfiles(profiles, answers) {
  const { altitude } = profiles;
  const boxes = [...byId("curves").querySelectorAll("input")];
  for (const box of boxes) {
    const { color, dash } = lineOf(box.value);
    box.nextElementSibling.style.borderTop = `3px ${{ solid: "solid", dot: "dotted" }[dash] ?? "dashed"} ${color}`;
    box.disabled = !answers.some(({ name }) => name === box.value);
    box.parentElement.title = box.disabled ? "It has no profile of this occultation" : "";
  }
  byId("curves").onchange = () => {
    const shown = answers.filter(({ name }) => boxes.some(({ value, checked }) => checked && value === name));
    draw("profiles", () => profileFigure(altitude, shown, [altitude[0], altitude.at(-1)]));
    draw("e-region", () => profileFigure(altitude, shown, E_REGION_KM));
    showQuantities(profiles, shown);
  };
  byId("curves").onchange();
}
