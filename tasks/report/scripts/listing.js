// The list of occultations in order of time, and the filters that it shares with the map.

const LISTED_ROWS = 8;

// From a later to an earlier value, a range goes through midnight or across the date line.
function rangeTest(name, period) {
  const [from, to] = ["from", "to"].map((end) => byId(`${name}-${end}`)).map((input) => Number(input.value || input.placeholder));
  if (!period) return (value) => !(value < from || value > to);
  if (to - from >= period) return () => true;
  const onward = (value) => (((value - from) % period) + period) % period;
  return (value) => onward(value) <= onward(to);
}

function filterFault() {
  const [from, to] = [byId("latitude-from"), byId("latitude-to")];
  const fault = [...byId("filters").querySelectorAll("input")].map(faultOf).find(Boolean);
  return fault ?? (from.valueAsNumber > to.valueAsNumber ? "The latitudes must go from south to north." : "");
}

function filterOf({ place, quality, presets }) {
  const ranges = Object.entries({ latitude: 0, longitude: 360, local_time: 24 }).map(([name, period]) => [place[name].values, rangeTest(name, period)]);
  const isWanted = {
    any: () => true,
    sound: (row) => quality.at(0, row) === 0,
    flagged: (row) => quality.at(0, row) !== 0,
  }[byId("quality").value] ?? ((row) => presets[byId("quality").value].at(0, row) === 1);
  return (row) => isWanted(row) && ranges.every(([values, isWithin]) => isWithin(values[row]));
}

// `onFilter` gets the rows that pass. Gives `mark`, `beside(step)` for the marked row's neighbour, and `focus()`.
function startListing(profiles, choose, onFilter) {
  const { ids, seconds, place, quality, flags } = profiles;
  const inOrder = ids.map((_, row) => row).sort((one, other) => seconds.values[one] - seconds.values[other]);
  const list = byId("list");
  let [rows, first, marked] = [inOrder, 0, undefined];

  function line(row) {
    const button = element("button", { onclick: () => choose(row), ariaCurrent: String(row === marked) }, ids[row]);
    const peak = ["nmf2", "hmf2"].map((name) => fixed(profiles.quantities[name]?.at(0, row), profiles.forms[name]?.decimals));
    const cells = [timeOf(seconds, row).slice(11, 16), placeOf(place, row), fixed(place.local_time.at(row), 1), ...peak];
    const flagged = element("td", { className: "text" }, ...flagTerms(flags, quality.at(0, row)));
    return element("tr", {}, element("th", {}, button), ...cells.map((text) => element("td", {}, text)), flagged);
  }

  // The page of the list that holds this place among the rows.
  function turnTo(at) {
    first = at - (at % LISTED_ROWS);
    const page = rows.slice(first, first + LISTED_ROWS);
    fillTable(list, page.map(line));
    const [from, to, passed, all] = [first + 1, first + page.length, rows.length, ids.length].map((count) => count.toLocaleString("en"));
    const among = rows.length < ids.length ? ` that pass the filters, among ${all}` : "";
    byId("listed").textContent = rows.length ? `${from} to ${to} of ${passed}${among}` : "No occultation passes the filters.";
    byId("list-earlier").ariaDisabled = String(first === 0);
    byId("list-later").ariaDisabled = String(first + LISTED_ROWS >= rows.length);
  }

  function focusOn(at) {
    turnTo(at);
    (list.querySelectorAll("button")[at - first] ?? byId("quality")).focus();
  }

  function filter() {
    const fault = filterFault();
    say("bad-filter", fault);
    rows = fault ? [] : inOrder.filter(filterOf(profiles));
    turnTo(0);
    onFilter(rows);
  }

  list.onkeydown = (event) => {
    const step = { ArrowUp: -1, ArrowDown: 1, PageUp: -LISTED_ROWS, PageDown: LISTED_ROWS, Home: -Infinity, End: Infinity }[event.key];
    if (!step || event.altKey) return;
    event.preventDefault();
    focusOn(Math.max(0, Math.min(first + event.target.closest("tr").sectionRowIndex + step, rows.length - 1)));
  };
  byId("list-earlier").onclick = () => first > 0 && turnTo(first - LISTED_ROWS);
  byId("list-later").onclick = () => first + LISTED_ROWS < rows.length && turnTo(first + LISTED_ROWS);
  byId("filters").querySelectorAll("input, select").forEach(({ id }) => keepInAddress(id, filter));
  filter();

  return {
    mark(row, isChosen) {
      marked = row;
      turnTo(isChosen && rows.includes(row) ? rows.indexOf(row) : first);
    },
    beside(step) {
      const [among, at] = rows.length ? [rows, rows.indexOf(marked)] : [inOrder, inOrder.indexOf(marked)];
      return among.at(at < 0 ? Math.min(step, 0) : (at + step) % among.length);
    },
    focus: () => focusOn(Math.max(rows.indexOf(marked), 0)),
  };
}
