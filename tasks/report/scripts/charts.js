// What all figures share. Text from the data reaches the page through `element` or `plain`, never as markup.

// Okabe and Ito's colours, which readers with any kind of colour blindness can tell apart.
const PALETTE = ["#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"];
const [BLUE, ORANGE, GREEN, VERMILION, PINK, SKY] = PALETTE;
const [INK, GREY] = ["#262626", "#8C8C8C"];
// As in tomo_core.plots. They are too many for colour alone, so those that look alike differ in their dashes.
const RETRIEVAL_LINES = {
  abel: [VERMILION, "solid"],
  separability: [GREEN, "dashdot"],
  aided: [BLUE, "solid"],
  vertical: ["#117733", "dash"],
  e_region: ["#332288", "dash"],
  chapman: [GREY, "dot"],
  tomography: [PINK, "solid"],
  compensated: [ORANGE, "dash"],
  bending: ["#882255", "dot"],
  bending_separability: [SKY, "dashdot"],
};
const DENSITY_UNIT = 1e11;
const DENSITY = "Electron density (10¹¹ m⁻³)";
const MAGNETIC_LATITUDE = "Magnetic latitude (°)";
const LEGEND = { showlegend: true, legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", tracegroupgap: 0 } };
// A finger must scroll the page, and not zoom each figure that it meets.
const IS_TOUCHED = matchMedia("(pointer: coarse)").matches;
const CONFIG = {
  responsive: true,
  displaylogo: false,
  displayModeBar: IS_TOUCHED ? false : "hover",
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
};

const byId = (id) => document.getElementById(id);

// Not `onkeydown`, which would swallow each key for which it gave false.
const onEnter = (id, action) => byId(id).addEventListener("keydown", ({ key }) => key === "Enter" && action());

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Each title and each text is a string, a node, or a list of those.
function describe(list, pairs) {
  const part = (tag, content) => element(tag, {}, ...[content].flat());
  list.replaceChildren(...pairs.map(([title, text]) => element("div", {}, part("dt", title), part("dd", text))));
}

// Shows a notice, or hides it if it has no text.
function say(id, ...parts) {
  byId(id).replaceChildren(...parts);
  byId(id).hidden = !byId(id).textContent;
}

// Why a field's number cannot be used, or nothing.
function faultOf({ validity, ariaLabel, min, max }) {
  return validity.valid ? "" : `${ariaLabel}: give a number from ${min} to ${max}.`;
}

// Plotly reads tags, and links among them, in its labels.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

const fixed = (value, decimals) => (Number.isFinite(value) ? value.toFixed(decimals) : "–");

const signed = (value, decimals) => (value > 0 ? "+" : "") + fixed(value, decimals);

function withError(value, error, decimals) {
  return fixed(value, decimals) + (Number.isFinite(value + error) ? ` ± ${fixed(error, decimals)}` : "");
}

const degrees = (value, [positive, negative]) => `${fixed(Math.abs(value), 1)}°${value < 0 ? negative : positive}`;

const unitOf = (form) => (form?.unit ? ` (${form.unit})` : "");

function lineOf(retrieval) {
  const [color, dash] = RETRIEVAL_LINES[retrieval] ?? [INK, "solid"];
  return { color, dash, width: 1.8 };
}

function axis(title, more = {}) {
  return { title: { text: title, standoff: 6 }, gridcolor: "#ebebeb", zerolinecolor: "#bbb", automargin: true, ...more };
}

// The area within `errors` of `values`, as one closed outline for each unbroken run.
function band(places, values, errors, colour) {
  const [along, across] = [[], []];
  let run = [];
  for (let at = 0; at <= places.length; at++) {
    if (Number.isFinite(values[at] + errors[at])) {
      run.push(at);
    } else if (run.length) {
      for (const sign of [-1, 1]) {
        for (const each of run) {
          along.push(places[each]);
          across.push(values[each] + sign * errors[each]);
        }
        run.reverse();
      }
      along.push(null);
      across.push(null);
      run = [];
    }
  }
  const looks = { mode: "none", fill: "toself", fillcolor: `${colour}22`, hoverinfo: "skip", showlegend: false };
  return { along, across, looks };
}

function sayFault(error) {
  say("fault", `This page is incomplete: ${error.message ?? error}`);
}
addEventListener("error", sayFault);
addEventListener("unhandledrejection", (event) => sayFault(event.reason));

// A figure is drawn only while it is on or near the screen, so that the page opens and slides quickly.
const undrawn = new Map();
const nearby = new Set();
const watcher = new IntersectionObserver(
  (changes) => changes.forEach(({ target, isIntersecting }) => {
    nearby[isIntersecting ? "add" : "delete"](target);
    if (isIntersecting) drawNow(target);
  }),
  { rootMargin: "150px" },
);
document.querySelectorAll(".chart").forEach((chart) => watcher.observe(chart));
addEventListener("beforeprint", () => [...undrawn.keys()].forEach(drawNow));

// `figure` gives the traces and the layout. `onClick` gets the point, and is kept from the first drawing.
function draw(id, figure, onClick) {
  const chart = byId(id);
  undrawn.set(chart, { figure, onClick });
  chart.setAttribute("aria-busy", "true");
  if (nearby.has(chart)) drawNow(chart);
}

function loadScript(src, complaint) {
  return new Promise((onload, reject) => {
    document.head.append(element("script", { src, onload, onerror: () => reject(new Error(complaint)) }));
  });
}

// plotly.js takes longer to start than all the rest, so it too waits for the first figure.
let plotlyLoading;
function loadPlotly() {
  const complaint = "plotly.js is not in the folder `assets` beside it. Copy `reports` as a whole.";
  return (plotlyLoading ??= loadScript(document.body.dataset.plotlySrc, complaint));
}

async function drawNow(chart) {
  if (undrawn.has(chart) && !window.Plotly) await loadPlotly();
  if (!undrawn.has(chart)) return;
  const { figure, onClick } = undrawn.get(chart);
  undrawn.delete(chart);
  const [traces, layout] = figure();
  const isNew = !chart.data;
  const usual = {
    font: { family: "system-ui, sans-serif", size: 12, color: INK },
    margin: { l: 45, r: 10, t: 10, b: 40 },
    showlegend: false,
    hovermode: "closest",
    dragmode: IS_TOUCHED ? false : "zoom",
  };
  Plotly.react(chart, traces, { ...usual, ...layout }, CONFIG).then(() => {
    if (!undrawn.has(chart)) chart.setAttribute("aria-busy", "false");
  });
  if (isNew && onClick) chart.on("plotly_click", ({ points }) => onClick(points[0]));
}

function sayAbsent(id, text) {
  byId(id).closest("figure").replaceWith(element("p", { className: "absent scripted" }, text));
}
