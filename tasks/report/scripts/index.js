// The index: moving in the calendar, and the series.

function seriesOf(name, valueOf, colour) {
  const known = Object.entries(mission().days).filter(([, summary]) => valueOf(summary) !== undefined);
  const days = known.map(([day]) => day);
  return known.length ? dailyTraces(name, days, known.map(([, summary]) => valueOf(summary)), colour) : [];
}

function showFalseDensity() {
  const names = new Set(Object.values(mission().days).flatMap((day) => Object.keys(day.falseDensity ?? {})));
  if (!names.size) return sayAbsent("false-density", "No day has its false density on record. It takes a retrieval besides abel, and a run of this release.");
  const traces = () => [...names].flatMap((name) => seriesOf(name, (day) => day.falseDensity?.[name], lineOf(name).color));
  const abel = { type: "line", xref: "paper", x0: 0, x1: 1, y0: 1, y1: 1, line: lineOf("abel"), label: { text: "abel", textposition: "start", yanchor: "top" } };
  draw("false-density", () => [traces(), { ...dailyLayout("Over Abel's", { rangemode: "tozero" }), shapes: [abel] }], openPoint);
}

function showCounts() {
  const traces = () => [
    ...seriesOf("found", (day) => day.counts.found, GREY),
    ...seriesOf("inverted", (day) => day.counts.inverted, BLUE),
    ...seriesOf("flagged in aided", (day) => day.flagged?.aided, ORANGE),
    ...seriesOf("rejected", (day) => day.counts.rejected, VERMILION),
  ];
  draw("counts", () => [traces(), dailyLayout("Number a day", { rangemode: "tozero" })], openPoint);
}

function showMisfits() {
  const kinds = new Set(Object.values(mission().days).flatMap((day) => Object.keys(day.misfit)));
  const choice = byId("observations");
  byId("misfits").hidden = !kinds.size;
  byId("no-misfit").hidden = kinds.size > 0;
  choice.append(...[...kinds].map((kind) => element("option", { value: kind }, kind)));
  const figure = () => [
    [
      ...seriesOf("background", (day) => day.misfit[choice.value]?.[0], GREY),
      ...seriesOf("analysis", (day) => day.misfit[choice.value]?.[1], BLUE),
    ],
    dailyLayout(plain(choice.value), { rangemode: "tozero" }),
  ];
  choice.onchange = () => draw("misfit", figure, openPoint);
  choice.onchange();
}

function showFlux() {
  if (!Object.values(mission().days).some((day) => day.f107)) return sayAbsent("f107", "No day has a recorded F10.7.");
  const layout = () => ({ ...dailyLayout("F10.7 (sfu)"), showlegend: false });
  draw("f107", () => [seriesOf("F10.7", (day) => day.f107, VERMILION), layout()], openPoint);
}

// The link that a key leads to. Up and down go to the nearest one at least a month away.
function linkAfterKey(links, current, key) {
  const monthAway = (months) => {
    const [year, month, day] = current.id.split("-").map(Number);
    return `${dayOf(Date.UTC(year, month - 1 + months)).slice(0, 8)}${String(day).padStart(2, "0")}`;
  };
  return {
    ArrowLeft: () => links[links.indexOf(current) - 1],
    ArrowRight: () => links[links.indexOf(current) + 1],
    ArrowUp: () => links.findLast((link) => link.id <= monthAway(-1)),
    ArrowDown: () => links.find((link) => link.id >= monthAway(1)),
    Home: () => links[0],
    End: () => links.at(-1),
  }[key]?.();
}

// The calendar is one stop for the Tab key, and not thousands.
function startCalendar() {
  const calendar = byId("calendar");
  const links = [...calendar.querySelectorAll("a")];
  let current = links.at(-1);
  links.forEach((link) => (link.tabIndex = link === current ? 0 : -1));
  calendar.addEventListener("focusin", ({ target }) => {
    if (!target.matches("a")) return;
    current.tabIndex = -1;
    current = target;
    current.tabIndex = 0;
    byId("pointed").textContent = current.title;
  });
  // A day without a page tells why.
  calendar.addEventListener("click", ({ target }) => {
    if (target.matches("span")) byId("pointed").textContent = target.title;
  });
  calendar.onkeydown = (event) => {
    const link = !event.altKey && event.target === current && linkAfterKey(links, current, event.key);
    if (!link) return;
    event.preventDefault();
    link.closest("details").open = true;
    link.focus();
  };
  byId("open").onclick = () => {
    const day = byId("date").value;
    byId("pointed").textContent = day ? (byId(day)?.title ?? `${day} has not been run.`) : "Give a whole date.";
    if (byId(day)?.href) location.href = byId(day).href;
  };
  onEnter("date", () => byId("open").click());
}

// A calendar from the browser's cache may link to days that are gone. It is fetched again, once.
async function loadCurrentMission(mayReload) {
  await loadMission();
  if (mayReload && mission().edition !== byId("calendar").dataset.edition) location.reload();
}

if (byId("calendar")) {
  startCalendar();
  await loadCurrentMission(performance.getEntriesByType("navigation")[0]?.type !== "reload");
  onReturn(() => loadCurrentMission(true));
  showFalseDensity();
  showCounts();
  showMisfits();
  showFlux();
  if (byId("sensitivity")) await showSensitivity();
}
document.body.dataset.ready = "true";
