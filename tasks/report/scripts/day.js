// The day's page: starts each of its parts.

// From days.js, and not from this page, which may be older than the days beside it.
async function linkNeighbours(day) {
  await loadMission();
  const days = Object.keys(mission().days).filter((each) => mission().days[each].page);
  const link = (id, to, textContent) => byId(id).replaceWith(element("a", { id, rel: byId(id).rel, ...(to && { href: `${to}.html`, textContent }) }));
  const [earlier, later] = [days.findLast((each) => each < day), days.find((each) => each > day)];
  link("earlier", earlier, `← ${earlier}`);
  link("later", later, `${later} →`);
}

async function startDay(packed) {
  const day = { ...packed };
  if (packed.world) day.world = await unpackAll(packed.world);
  if (packed.tomography) day.tomography = { ...packed.tomography, reason: await unpackChoices(packed.tomography.reason) };
  if (packed.maps) await startMaps(day);
  if (packed.profiles) await startOccultations({ ...day, profiles: await unpackProfiles(packed.profiles) });
  // Last, so that the day itself shows even without days.js.
  await linkNeighbours(day.day);
  onReturn(() => linkNeighbours(day.day));
  if (byId("sensitivity")) await showSensitivity();
}

await startDay(JSON.parse(byId("data").textContent));
document.body.dataset.ready = "true";
