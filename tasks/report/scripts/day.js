// The day's page: starts each of its parts.

// From days.js, and not from this page, which may be older than the days beside it.
function linkNeighbours(day) {
  const days = Object.keys(mission().days).filter((each) => mission().days[each].page);
  const [earlier, later] = [days.findLast((each) => each < day), days.find((each) => each > day)];
  if (earlier) Object.assign(byId("earlier"), { href: `${earlier}.html`, textContent: `← ${earlier}` });
  if (later) Object.assign(byId("later"), { href: `${later}.html`, textContent: `${later} →` });
}

async function startDay(packed) {
  const day = { ...packed };
  if (packed.world) day.world = await unpackAll(packed.world);
  if (packed.tomography) day.tomography = { ...packed.tomography, reason: await unpackChoices(packed.tomography.reason) };
  if (packed.profiles) {
    day.profiles = await unpackProfiles(packed.profiles);
    await startOccultations(day);
  }
  if (packed.maps) await startMaps(day);
  // Last, so that the day itself shows even without days.js.
  linkNeighbours(day.day);
  await showSensitivity();
}

await startDay(JSON.parse(byId("data").textContent));
document.body.dataset.ready = "true";
