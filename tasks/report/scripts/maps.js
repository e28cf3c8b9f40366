// The analysis's maps through the hours, and their values at one node.

const FIELDS = {
  nmf2: [DENSITY_UNIT, "Viridis"],
  nmf2_uncertainty: [DENSITY_UNIT, "Cividis"],
  hmf2: [1, "Viridis"],
  hmf2_uncertainty: [1, "Cividis"],
  vtec: [1, "Viridis"],
};

function extentOf(values) {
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

// The colours span the whole day, so that the hours can be compared.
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
  for (const name of Object.keys(FIELDS)) {
    const extent = extentOf(fields[name]?.values ?? []);
    if (extent[0] <= extent[1]) extents[name] = extent;
    else sayAbsent(`map-${name}`, `The analysis of this day has no ${name}.`);
  }
  const slider = byId("hour");
  const lines = worldTraces(world, "rgba(255, 255, 255, 0.75)");

  function showNode() {
    const [north, east] = [byId("latitude").valueAsNumber, byId("longitude").valueAsNumber];
    if (Number.isNaN(north + east)) return describe(byId("node"), [["Node", "give a latitude and a longitude"]]);
    const row = nearest(maps.latitude, (latitude) => latitude - north);
    const column = nearest(maps.longitude, (longitude) => Math.sin(((longitude - east) * Math.PI) / 360));
    const of = (name) => fields[name]?.at(slider.valueAsNumber, column, row) / FIELDS[name][0];
    describe(byId("node"), [
      ["Node", `${degrees(maps.latitude[row], "NS")} ${degrees(maps.longitude[column], "EW")}`],
      ["NmF2 (10¹¹ m⁻³)", withError(of("nmf2"), of("nmf2_uncertainty"), 2)],
      ["hmF2 (km)", withError(of("hmf2"), of("hmf2_uncertainty"), 0)],
      ["VTEC (TECU)", fixed(of("vtec"), 1)],
    ]);
  }

  function pick({ x, y }) {
    [byId("longitude").value, byId("latitude").value] = [x, y];
    showNode();
  }

  function showHour() {
    const time = slider.valueAsNumber;
    byId("time").value = slider.ariaValueText = `${maps.times[time]} UTC`;
    for (const [name, extent] of Object.entries(extents)) {
      const layout = { ...worldLayout(name), margin: { l: 38, r: 52, t: 6, b: 22, autoexpand: false } };
      draw(`map-${name}`, () => [[mapTrace(maps, name, fields[name], extent, time), ...lines], layout], pick);
    }
    showNode();
  }

  slider.value = nearest(maps.times, (time) => parseInt(time, 10) - 12);
  slider.oninput = showHour;
  byId("latitude").oninput = byId("longitude").oninput = showNode;
  showHour();
}
