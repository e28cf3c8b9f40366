// A map of the world that needs no download, and the occultations on it.

function worldTraces(world, colour) {
  const line = (lines, looks) => ({ x: lines.at(0), y: lines.at(1), mode: "lines", hoverinfo: "skip", line: looks });
  return [line(world.coasts, { color: colour, width: 0.6 }), line(world.equator, { color: colour, width: 1.2, dash: "dash" })];
}

function worldLayout(id) {
  const frame = { zeroline: false, showline: true, mirror: true, linecolor: "#bbb", automargin: false };
  const ticks = (tickvals, [positive, negative]) => ({
    tickvals,
    ticktext: tickvals.map((value) => `${Math.abs(value)}°${value % 180 ? (value < 0 ? negative : positive) : ""}`),
  });
  return {
    xaxis: axis("", { ...frame, range: [-180, 180], ...ticks([-180, -90, 0, 90, 180], "EW") }),
    yaxis: axis("", { ...frame, range: [-90, 90], ...ticks([-60, -30, 0, 30, 60], "NS") }),
    margin: { l: 38, r: 16, t: 4, b: 22 },
    uirevision: id,
  };
}

// Draws each occultation at its place. Gives a function that rings one of them.
function showCoverage(day, choose) {
  const { ids, retrievals, place, quality } = day.profiles;
  const rows = ids.map((_, row) => row);
  const isGood = (row) => quality.at(0, row) === 0;
  const [good, flagged] = [rows.filter(isGood), rows.filter((row) => !isGood(row))];
  const mark = (symbol, colour) => Object.assign(element("span", {}, symbol), { style: `color: ${colour}` });
  byId("coverage-key").append(
    mark("●", BLUE), ` ${retrievals[0]}, no flag: ${good.length.toLocaleString("en")}. `,
    mark("●", ORANGE), ` Flagged: ${flagged.length.toLocaleString("en")}.`,
  );

  // Thousands of SVG markers are slow, and WebGL is not everywhere. So the dots are one path, of segments
  // too short to see but for their round ends.
  function dots(id, x, y, chosen, colour) {
    const thrice = (valueOf, nudge) => chosen.flatMap((row) => [valueOf(row), valueOf(row) + nudge, null]);
    const width = Math.max(2, Math.min(9, byId(id).clientWidth / 2.8 / Math.sqrt(ids.length)));
    return {
      x: thrice((row) => x.values[row], 0),
      y: thrice((row) => y.values[row], 1e-3),
      customdata: thrice((row) => row, 0),
      text: chosen.flatMap((row) => Array(3).fill(plain(ids[row]))),
      hoverinfo: "text",
      mode: "lines",
      line: { color: colour, width, simplify: false },
    };
  }

  const clock = {
    xaxis: axis("Local time (h)", { range: [0, 24], dtick: 6 }),
    yaxis: axis(MAGNETIC_LATITUDE, { range: [-90, 90], dtick: 30 }),
    uirevision: "clock",
  };
  const panels = [
    ["coverage", place.longitude, place.latitude, worldTraces(day.world, INK), worldLayout("coverage")],
    ["clock", place.local_time, place.magnetic_latitude, [], clock],
  ].map(([id, x, y, lines, layout]) => {
    const traces = [dots(id, x, y, flagged, ORANGE), dots(id, x, y, good, BLUE), ...lines];
    return { id, x, y, traces, layout };
  });
  return (row) => panels.forEach(({ id, x, y, traces, layout }) => {
    const marker = { symbol: "circle-open", size: 15, color: "#000", line: { width: 2.5 } };
    const ring = { x: [x.at(row)], y: [y.at(row)], mode: "markers", marker, hoverinfo: "skip" };
    draw(id, () => [[...traces, ring], layout], (point) => choose(point.customdata));
  });
}
