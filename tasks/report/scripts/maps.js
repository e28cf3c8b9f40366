// The analysis's maps through the hours, and their values at one node.

const BLUE_WHITE_RED = ["#053061", "#4393C3", "#F7F7F7", "#D6604D", "#67001F"].map((colour, at) => [at / 4, colour]);
// The unit that each is shown in, and its colours.
const FIELDS = {
  nmf2: [DENSITY_UNIT, "Viridis"],
  nmf2_departure: [1, BLUE_WHITE_RED],
  nmf2_uncertainty: [DENSITY_UNIT, "Cividis"],
  hmf2: [1, "Viridis"],
  hmf2_departure: [1, BLUE_WHITE_RED],
  hmf2_uncertainty: [1, "Cividis"],
  vtec: [1, "Viridis"],
  vtec_uncertainty: [1, "Cividis"],
  error_reduction: [1, "Viridis"],
};
const isDeparture = (name) => FIELDS[name][1] === BLUE_WHITE_RED;
// A few extreme departures would leave all the others white.
const SHARE_WITHIN_COLOURS = 0.99;

// The colours span the whole day, so that the hours can be compared.
function extentOf(name, values) {
  if (name === "error_reduction") return [0, 100];
  if (isDeparture(name)) {
    const sizes = Int32Array.from(values.filter(Number.isFinite), Math.abs).sort();
    const limit = sizes[Math.floor(SHARE_WITHIN_COLOURS * sizes.length)] || 1;
    return [-limit, limit];
  }
  let [low, high] = [Infinity, -Infinity];
  for (let at = 0; at < values.length; at++) {
    if (values[at] < low) low = values[at];
    if (values[at] > high) high = values[at];
  }
  return [low, high];
}

function nearest(values, distanceOf) {
  const distances = values.map((value) => Math.abs(distanceOf(value)));
  return distances.indexOf(Math.min(...distances));
}

function mapTrace({ latitude, longitude }, name, field, [low, high], time) {
  const [unit, colorscale] = FIELDS[name];
  // The first meridian comes again at the date line.
  const meridians = [...longitude.keys(), 0].map((column) => field.at(time, column).map((value) => value / unit));
  return {
    type: "heatmap",
    x: [...longitude, longitude[0] + 360],
    y: latitude,
    z: latitude.map((_, row) => meridians.map((meridian) => meridian[row])),
    zmin: low / unit,
    zmax: high / unit,
    zsmooth: "fast",
    colorscale,
    colorbar: { thickness: 10, outlinewidth: 0, xpad: 2, ypad: 0 },
    hovertemplate: "%{z:.3r}<extra></extra>",
  };
}

async function startMaps({ maps, world }) {
  const fields = await unpackAll(maps.fields);
  const extents = {};
  const slider = byId("hour");

  function showNode() {
    const inputs = [byId("latitude"), byId("longitude")];
    const [north, east] = inputs.map((input) => input.valueAsNumber);
    const fault = inputs.map(faultOf).find(Boolean) ?? (Number.isNaN(north + east) ? "Give a latitude and a longitude." : "");
    say("bad-node", fault);
    if (fault) return describe(byId("node"), []);
    const row = nearest(maps.latitude, (latitude) => latitude - north);
    const column = nearest(maps.longitude, (longitude) => Math.sin(((longitude - east) * Math.PI) / 360));
    const of = (name) => fields[name]?.at(slider.valueAsNumber, column, row) / FIELDS[name][0];
    describe(byId("node"), [
      ["Node", `${degrees(maps.latitude[row], "NS")} ${degrees(maps.longitude[column], "EW")}`],
      ["NmF2 (10¹¹ m⁻³)", withError(of("nmf2"), of("nmf2_uncertainty"), 2)],
      ["hmF2 (km)", withError(of("hmf2"), of("hmf2_uncertainty"), 0)],
      ["VTEC (TECU)", fixed(of("vtec"), 1)],
      ...Object.entries({ nmf2_departure: "NmF2's departure (%)", hmf2_departure: "hmF2's departure (km)", error_reduction: "Error reduction (%)" })
        .filter(([name]) => fields[name])
        .map(([name, title]) => [title, (isDeparture(name) ? signed : fixed)(of(name), 0)]),
    ]);
  }

  function pick({ x, y }) {
    [byId("longitude").value, byId("latitude").value] = [x, y];
    showNode();
    writeAddress();
  }

  function showHour() {
    const time = slider.valueAsNumber;
    byId("time").value = slider.ariaValueText = `${maps.times[time]} UTC`;
    for (const [name, field] of Object.entries(fields)) {
      const layout = { ...worldLayout(name), margin: { l: 38, r: 52, t: 6, b: 22, autoexpand: false } };
      const traces = () => [
        mapTrace(maps, name, field, (extents[name] ??= extentOf(name, field.values)), time),
        ...worldTraces(world, isDeparture(name) ? "rgba(0, 0, 0, 0.6)" : "rgba(255, 255, 255, 0.75)"),
      ];
      if (byId(`map-${name}`)) draw(`map-${name}`, () => [traces(), layout], pick);
    }
    showNode();
  }

  keepInAddress("hour", showHour);
  keepInAddress("latitude", showNode);
  keepInAddress("longitude", showNode);
  showHour();
}
