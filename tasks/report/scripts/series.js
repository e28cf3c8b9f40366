// Series by day, from days.js.

const DAY_MS = 86400e3;
// Beyond this, a marker for each day is slow to draw and too dense to read.
const MOST_MARKERS = 400;
const SYMBOLS = ["circle", "square", "triangle-up", "triangle-down", "diamond", "cross"];

// Figures get days as text. Plotly would show a number of milliseconds in the reader's time zone.
const dayOf = (time) => new Date(time).toISOString().slice(0, 10);

const mission = () => window.MISSION;

// Under a new address each time: a cached copy would know days that have been removed since.
const loadMission = () => loadScript(`days.js?${Date.now()}`, "`days.js` is not beside it. `cosmic-tomo report` writes that file.");

// Back can also bring a page from memory, as it was left.
const onReturn = (action) => addEventListener("pageshow", ({ persisted }) => persisted && action());

function openDay(day) {
  if (mission().days[day]?.page) location.href = `${day}.html`;
}

const openPoint = ({ data, pointIndex }) => openDay(data.x[pointIndex]);

// A line breaks where days are missing, and a day that stands alone gets a marker.
function dailyTraces(name, days, values, colour) {
  const times = days.map(Date.parse);
  const [x, y, alone] = [[], [], []];
  const follows = (at) => times[at] - times[at - 1] === DAY_MS;
  times.forEach((time, at) => {
    if (at && !follows(at)) {
      x.push(dayOf(time - DAY_MS));
      y.push(null);
    }
    x.push(days[at]);
    y.push(values[at]);
    if (times.length <= MOST_MARKERS || !(follows(at) || follows(at + 1))) alone.push(at);
  });
  const shared = { name: plain(name), legendgroup: plain(name), xhoverformat: "%Y-%m-%d" };
  const marked = { x: alone.map((at) => days[at]), y: alone.map((at) => values[at]) };
  return [
    { ...shared, x, y, mode: "lines", line: { color: colour, width: 1.2 } },
    { ...shared, ...marked, mode: "markers", marker: { color: colour, size: 6 }, showlegend: false },
  ];
}

function dailyLayout(title, more = {}) {
  const days = Object.keys(mission().days);
  const [first, last] = [Date.parse(days[0]), Date.parse(days.at(-1))];
  const margin = Math.max(2 * DAY_MS, (last - first) / 100);
  // Ticks within a day would suggest a finer series than there is.
  const ticks = last - first < 10 * DAY_MS ? { dtick: DAY_MS, tickformat: "%b %-d<br>%Y" } : {};
  const range = [first - margin, last + margin].map((time) => new Date(time).toISOString().slice(0, 19));
  return { ...LEGEND, xaxis: axis("", { type: "date", range, ...ticks }), yaxis: axis(title, more) };
}

function satelliteTraces({ name, trend }, { day, sensitivity, uncertainty }, place) {
  const colour = PALETTE[place % PALETTE.length];
  const [days, values, errors] = [day.at().map((number) => dayOf(number * DAY_MS)), sensitivity.at(), uncertainty.at()];
  const label = trend ? `${name}: ${trend.slope < 0 ? "" : "+"}${withError(trend.slope, trend.uncertainty, 1)} counts/s/R a year` : name;
  const [line, markers] = dailyTraces(label, days, values, colour);
  const traces = [];
  if (days.length <= MOST_MARKERS) {
    markers.marker.symbol = SYMBOLS[place % SYMBOLS.length];
    traces.push({ ...markers, showlegend: true, error_y: { array: errors, color: colour, thickness: 1, width: 0 } });
  } else {
    const { along, across, looks } = band(days, values, errors, colour);
    traces.push({ ...looks, x: along, y: across, legendgroup: line.legendgroup }, { ...line, opacity: 0.35, showlegend: !trend }, markers);
  }
  if (trend) {
    const ends = { x: trend.day, y: trend.sensitivity };
    traces.push({ ...line, ...ends, line: { color: colour, width: 2.5 }, hoverinfo: "skip", showlegend: days.length > MOST_MARKERS, zorder: 1 });
  }
  return traces;
}

async function showSensitivity() {
  const { satellites, notes = [] } = mission().sensitivity;
  byId("sensitivity-notes").textContent = notes.join(" ");
  if (!satellites.length) return byId("sensitivity")?.closest("figure").remove();
  const arrays = await Promise.all(satellites.map(({ day, sensitivity, uncertainty }) => unpackAll({ day, sensitivity, uncertainty })));
  const traces = () => satellites.flatMap((satellite, place) => satelliteTraces(satellite, arrays[place], place));
  draw("sensitivity", () => [traces(), dailyLayout("Sensitivity (counts/s/R)")], openPoint);
}
