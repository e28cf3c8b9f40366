// One occultation's tomographic fit, after figure 5 of Dymond et al. (2009).

function fitFigure(name, measured, fitted, xTitle, yTitle) {
  const traces = [
    { ...measured, name, mode: "markers", marker: { color: INK, size: 5 } },
    { ...fitted, name: "fit", mode: "lines", line: lineOf("tomography") },
  ];
  const format = { hoverformat: ".3r" };
  return [traces, { ...LEGEND, xaxis: axis(xTitle, format), yaxis: axis(yTitle, format) }];
}

function sliceFigure({ altitude, trackAltitude }, fits, fit) {
  const [latitude, hmf2] = [fits.magnetic_latitude.at(fit), fits.hmf2.at(fit)];
  const levels = altitude.map((_, level) => fits.electron_density.at(fit, level));
  const nodes = latitude.map((_, node) => node).filter((node) => levels.some((level) => Number.isFinite(level[node])));
  const layout = { xaxis: axis(MAGNETIC_LATITUDE), yaxis: axis("Altitude (km)", { range: [altitude[0], altitude.at(-1)] }) };
  if (nodes.length < 2) {
    const text = "The meridian misses these magnetic latitudes";
    return [[], { ...layout, annotations: [{ text, xref: "paper", yref: "paper", showarrow: false }] }];
  }
  const x = nodes.map((node) => latitude[node]);
  const density = {
    type: "heatmap",
    x,
    y: altitude,
    z: levels.map((level) => nodes.map((node) => Math.max(level[node], 0) / DENSITY_UNIT)),
    zsmooth: "best",
    colorscale: "Viridis",
    colorbar: { thickness: 10, outlinewidth: 0 },
    hovertemplate: "%{z:.2r} at %{x:.1f}°, %{y} km<extra></extra>",
  };
  const white = (dash) => ({ mode: "lines", line: { color: "#fff", dash }, hoverinfo: "skip" });
  const track = { x: fits.track.at(fit), y: trackAltitude, ...white("solid") };
  layout.xaxis.range = [Math.min(...x), Math.max(...x)];
  return [[density, track, { x, y: nodes.map((node) => hmf2[node]), ...white("dot") }], layout];
}

// The fit of a row with all fits' arrays, or the reason why it has none.
async function fitOf(tomography, row) {
  if (!tomography) return {};
  const fit = tomography.rows.indexOf(row);
  if (fit < 0) return { reason: tomography.reason(row) || "none is stored" };
  return { fit, fits: await (tomography.unpacked ??= unpackAll(tomography.fits)) };
}

function showTomography({ tomography, profiles }, { reason, fit, fits }) {
  if (!byId("fit")) return;
  byId("no-fit").hidden = !reason;
  byId("fit").hidden = Boolean(reason);
  if (reason) return byId("no-fit").replaceChildren(`No fit: ${reason}.`);
  const of = (name) => fits[name].at(fit);
  const percent = (name) => `${fixed(100 * of(name), 1)}%`;
  byId("fit-summary").replaceChildren(
    `The slice lies at ${degrees(of("longitude"), "EW")}. Misfit: TEC ${percent("tec_misfit")}, radiance ${percent("tip_misfit")}. ` +
    `TIP's sensitivity: ${withError(of("sensitivity"), of("sensitivity_uncertainty"), 0)} counts/s/R. Flags: `,
    ...flagTerms(profiles.flags, of("quality")), ".",
  );
  const tec = (name) => ({ x: of(name), y: tomography.altitude });
  const radiance = (name) => ({ x: of("tip_magnetic_latitude"), y: of(name) });
  draw("fit-tec", () => fitFigure("occultation", tec("tec"), tec("tec_fit"), "TEC (TECU)", "Tangent altitude (km)"));
  draw("fit-radiance", () =>
    fitFigure("TIP", radiance("radiance"), radiance("radiance_fit"), MAGNETIC_LATITUDE, "135.6 nm radiance (R)"));
  draw("fit-slice", () => sliceFigure(tomography, fits, fit));
}
