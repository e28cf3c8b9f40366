// The reader's choices in the address, as in #ID&hour=15. Each occultation is a step of the history.
// The controls are not, so Back leaves them as they are.

const keptControls = new Map();
// The state of the history's entries that this page has been at. Any other came from a link, or was typed.
const VISITED = "visited";
const cameByLink = history.state !== VISITED;

function readAddress() {
  const fragment = location.hash.slice(1);
  const values = new URLSearchParams(/^[^&]*=/.test(fragment) ? fragment : `id=${fragment}`);
  if (values.get("id")?.startsWith(MEANING_PREFIX)) values.delete("id");
  return values;
}

const linkedId = () => readAddress().get("id") ?? "";

function writeAddress(id = linkedId()) {
  const changed = [...keptControls].filter(([control, { usual }]) => control.value !== usual);
  const parts = [encodeURIComponent(id), ...changed.map(([control]) => `${control.id}=${encodeURIComponent(control.value)}`)];
  const address = Object.assign(new URL(location), { hash: parts.filter(Boolean).join("&") });
  history[id === linkedId() ? "replaceState" : "pushState"](VISITED, "", address);
}

function setFromAddress(control) {
  const { usual } = keptControls.get(control);
  control.value = readAddress().get(control.id) ?? usual;
  if (control.selectedIndex < 0) control.value = usual;
}

// Sets the control as the address says, and calls `onChange` whenever it changes from then on.
function keepInAddress(id, onChange) {
  const control = byId(id);
  keptControls.set(control, { usual: control.value, onChange });
  setFromAddress(control);
  control.addEventListener("input", onChange);
  // Browsers limit the rate of new addresses, which a dragged slider would exceed.
  control.addEventListener(control.type === "range" ? "change" : "input", () => writeAddress());
}

// `follow` gets the address's id whenever the history moves, and whether a link led there.
function watchAddress(follow) {
  addEventListener("popstate", ({ state }) => {
    if (state !== VISITED) {
      [...keptControls.keys()].forEach(setFromAddress);
      new Set([...keptControls.values()].map(({ onChange }) => onChange)).forEach((onChange) => onChange());
    }
    writeAddress();
    follow(linkedId(), state !== VISITED);
  });
  history.replaceState(VISITED, "");
  return follow(linkedId(), cameByLink);
}
