// Choosing an occultation: on the map, by its id, or by the address's fragment.

const PROVENANCE = {
  satellite: "Satellite",
  transmitter: "Transmitter",
  product: "Product",
  source_file: "File",
  source_version: "File's version",
  written_by: "Written by the run of",
};
const EXAMPLES = ["the crest by day", "mid-latitudes by day", "the crest at night"];
const MOST_SUGGESTIONS = 30;

async function unpackProfiles(packed) {
  const texts = Object.entries(packed.provenance).map(async ([name, choices]) => [name, await unpackChoices(choices)]);
  return {
    ...packed,
    ...(await unpackAll({ seconds: packed.seconds, quality: packed.quality })),
    place: await unpackAll(packed.place),
    peaks: await unpackAll(packed.peaks),
    provenance: await Promise.all(texts),
    unpacked: [],
  };
}

function showOrigin({ ids, seconds, place, provenance }, row, answers) {
  const time = new Date(Date.UTC(2000, 0) + 1000 * seconds.at(row)).toJSON()?.slice(0, 19).replace("T", " ") ?? "–";
  byId("chosen").textContent = ids[row];
  byId("whereabouts").textContent =
    `${time} UTC, ${degrees(place.latitude.at(row), "NS")} ${degrees(place.longitude.at(row), "EW")}, ` +
    `magnetic latitude ${fixed(place.magnetic_latitude.at(row), 1)}°, local time ${fixed(place.local_time.at(row), 1)} h`;
  const versions = new Set(answers.map(({ peak }) => peak("processing_version")).filter(Number.isFinite));
  const pairs = provenance.map(([name, textOf]) => [PROVENANCE[name], textOf(row).replaceAll("\n", () => ids[row])]);
  pairs.push(["Processing version", [...versions].join(", ")]);
  describe(byId("provenance"), pairs.map(([term, text]) => [term, text && text !== "NaT" ? text : "not recorded"]));
}

async function startOccultations(day) {
  const { profiles, tomography } = day;
  const { ids } = profiles;
  const ring = showCoverage(day, choose);
  let current;

  async function show(row) {
    current = row;
    const [answers, fit] = await Promise.all([answersOf(profiles, row), fitOf(tomography, row)]);
    if (current !== row) return; // Another was chosen while this one was unpacked.
    showOrigin(profiles, row, answers);
    showProfiles(profiles, answers);
    showTomography(day, fit);
    ring(row);
  }

  function choose(row) {
    byId("id").value = ids[row];
    byId("unknown").hidden = true;
    history.replaceState(null, "", `#${encodeURIComponent(ids[row])}`);
    return show(row);
  }

  const matching = (typed) => ids.filter((id) => id.toUpperCase().includes(typed.trim().toUpperCase()));

  async function find(typed) {
    const found = ids.includes(typed) ? [typed] : matching(typed);
    if (found.length === 1) return choose(ids.indexOf(found[0]));
    byId("unknown").hidden = false;
    byId("unknown").textContent = found.length
      ? `${found.length} ids contain “${typed}”, such as ${found.slice(0, 3).join(", ")}.`
      : `No id of this day contains “${typed}”.`;
  }

  const linked = () => new URLSearchParams(`id=${location.hash.slice(1)}`).get("id");
  addEventListener("hashchange", () => linked() && find(linked()));
  byId("show").onclick = () => find(byId("id").value);
  onEnter("id", () => find(byId("id").value));
  byId("id").oninput = ({ target }) => {
    if (ids.includes(target.value)) choose(ids.indexOf(target.value));
    byId("ids").replaceChildren(...matching(target.value).slice(0, MOST_SUGGESTIONS).map((value) => element("option", { value })));
  };
  byId("previous").onclick = () => choose((current + ids.length - 1) % ids.length);
  byId("next").onclick = () => choose((current + 1) % ids.length);
  const examples = profiles.examples.map((row, place) => [EXAMPLES[place], row]);
  if (tomography?.rows.length) examples.push(["a long TIP pass", tomography.example]);
  byId("examples").append(...examples.map(([title, row]) => element("button", { onclick: () => choose(row) }, title)));

  if (linked()) await find(linked());
  if (current === undefined) await show(examples.at(tomography?.rows.length ? -1 : 0)[1]);
}
