// A map of the world that needs no download.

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
