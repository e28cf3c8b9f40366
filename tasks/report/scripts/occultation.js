// Choosing an occultation: on the map, in the list, by its id or file, or by the address.

const PROVENANCE = {
  satellite: "Satellite",
  transmitter: "Transmitter",
  product: "Product",
  source_file: "File",
  source_version: "File's version",
  written_by: "Written by the run of",
};
const EXAMPLES = ["low latitudes by day", "mid-latitudes by day", "low latitudes at night"];
const MOST_SUGGESTIONS = 30;

async function unpackProfiles(packed) {
  const texts = Object.entries(packed.provenance).map(async ([name, choices]) => {
    const textOf = await unpackChoices(choices);
    return [name, (row) => textOf(row).replaceAll("\n", () => packed.ids[row])];
  });
  return {
    ...packed,
    ...(await unpackAll({ seconds: packed.seconds, quality: packed.quality, correction: packed.correction })),
    place: await unpackAll(packed.place),
    presets: await unpackAll(packed.presets),
    quantities: await unpackAll(packed.quantities),
    provenance: Object.fromEntries(await Promise.all(texts)),
    unpacked: [],
  };
}

const timeOf = (seconds, row) => new Date(Date.UTC(2000, 0) + 1000 * seconds.at(row)).toJSON()?.slice(0, 19).replace("T", " ") ?? "–";
const placeOf = ({ latitude, longitude }, row) => `${degrees(latitude.at(row), "NS")} ${degrees(longitude.at(row), "EW")}`;

function showOrigin({ ids, seconds, place, provenance }, row, answers) {
  byId("chosen").textContent = ids[row];
  byId("whereabouts").textContent =
    `${timeOf(seconds, row)} UTC, ${placeOf(place, row)}, ` +
    `magnetic latitude ${fixed(place.magnetic_latitude.at(row), 1)}°, local time ${fixed(place.local_time.at(row), 1)} h`;
  const versions = new Set(answers.map(({ quantity }) => quantity("processing_version")).filter(Number.isFinite));
  const pairs = Object.entries(provenance).map(([name, textOf]) => [PROVENANCE[name], textOf(row)]);
  pairs.push(["Processing version", [...versions].join(", ")]);
  describe(byId("provenance"), pairs.map(([title, text]) => [title, text && text !== "NaT" ? text : "not recorded"]));
}

// The rows with just this id or file; else those whose id or file holds the text; else whose id it holds.
function rowsMatching({ ids, provenance }, typed) {
  const text = typed.trim().split(/[/\\]/).at(-1).toUpperCase();
  const names = ids.map((id, row) => [id.toUpperCase(), provenance.source_file?.(row).toUpperCase() ?? ""]);
  const tests = [(both) => both.includes(text), (both) => both.some((name) => name.includes(text)), ([id]) => text.includes(id)];
  return tests.map((test) => ids.flatMap((_, row) => (test(names[row]) ? [row] : []))).find(({ length }) => length) ?? [];
}

function whyNotFound({ ids }, typed, rows) {
  if (rows.length) return `${rows.length} occultations match “${typed}”, such as ${rows.slice(0, 3).map((row) => ids[row]).join(", ")}.`;
  const rejected = [...document.querySelectorAll("#rejected code")].find(({ textContent }) => typed.trim().endsWith(textContent));
  if (rejected) return `That file was rejected: ${rejected.closest("tr").cells[1].lastChild.textContent}`;
  return `No id or file name of this day matches “${typed}”.`;
}

async function startOccultations(day) {
  const { profiles, tomography } = day;
  const { ids } = profiles;
  const coverage = startCoverage(day, choose);
  const listing = startListing(profiles, choose, coverage.show);
  let current;

  // Without a row, it shows none.
  async function show(row) {
    current = row;
    if (row !== undefined) {
      const [answers, fit] = await Promise.all([answersOf(profiles, row), fitOf(tomography, row)]);
      if (current !== row) return; // Another was chosen while this one was unpacked.
      byId("occultation").hidden = false;
      showOrigin(profiles, row, answers);
      showProfiles(profiles, answers);
      showConditions(profiles, row);
      showTomography(day, fit);
    }
    byId("occultation").hidden = row === undefined;
    coverage.ring(row);
    listing.mark(row, Boolean(linkedId()));
  }

  function reveal() {
    const isShown = !byId("occultation").hidden;
    byId(isShown ? "occultation" : "search").scrollIntoView();
    if (isShown) byId("chosen").focus({ preventScroll: true });
  }

  function step(row) {
    byId("id").value = ids[row];
    say("unknown");
    writeAddress(ids[row]);
    return show(row);
  }

  function choose(row) {
    return step(row).then(reveal);
  }

  // The one row that matches, or else a notice.
  function find(typed) {
    const rows = rowsMatching(profiles, typed);
    say("unknown", rows.length === 1 ? "" : whyNotFound(profiles, typed, rows));
    return rows.length === 1 ? rows[0] : undefined;
  }

  function search() {
    const row = find(byId("id").value);
    if (row !== undefined) choose(row);
  }

  byId("show").onclick = search;
  onEnter("id", search);
  byId("id").oninput = ({ target }) => {
    if (ids.includes(target.value)) choose(ids.indexOf(target.value));
    const suggested = rowsMatching(profiles, target.value).slice(0, MOST_SUGGESTIONS);
    byId("ids").replaceChildren(...suggested.map((row) => element("option", { value: ids[row] })));
  };
  byId("previous").onclick = () => step(listing.beside(-1));
  byId("next").onclick = () => step(listing.beside(1));
  byId("to-list").onclick = listing.focus;
  const examples = profiles.examples.map((row, place) => [EXAMPLES[place], row]);
  if (tomography?.rows.length) examples.push(["a long TIP pass", tomography.example]);
  byId("examples").append(...examples.map(([title, row]) => element("button", { onclick: () => choose(row) }, title)));

  await watchAddress(async (id, isByLink) => {
    byId("id").value = id;
    say("unknown");
    await show(id ? find(id) : examples[0][1]);
    if (id && isByLink) reveal();
  });
}
