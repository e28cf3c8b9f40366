// What all figures share. Text from the data reaches the page through `element` or `plain`, never as markup.

// Okabe and Ito's colours, which readers with any kind of colour blindness can tell apart.
const PALETTE = ["#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"];
const [BLUE, ORANGE, GREEN, VERMILION, PINK, SKY] = PALETTE;
const [INK, GREY] = ["#262626", "#8C8C8C"];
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

function describe(list, pairs) {
  list.replaceChildren(...pairs.map(([term, text]) => element("div", {}, element("dt", {}, term), element("dd", {}, text))));
}

// Plotly reads tags, and links among them, in its labels.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

const fixed = (value, decimals) => (Number.isFinite(value) ? value.toFixed(decimals) : "–");

function withError(value, error, decimals) {
  return fixed(value, decimals) + (Number.isFinite(value + error) ? ` ± ${fixed(error, decimals)}` : "");
}

const degrees = (value, [positive, negative]) => `${fixed(Math.abs(value), 1)}°${value < 0 ? negative : positive}`;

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
  byId("fault").textContent = `This page is incomplete: ${error.message ?? error}`;
  byId("fault").hidden = false;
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

// plotly.js takes longer to start than all the rest, so it too waits for the first figure.
let plotlyLoading;
function loadPlotly() {
  return (plotlyLoading ??= new Promise((onload, reject) => {
    const onerror = () => reject(new Error("plotly.js is not in the folder `assets` beside it. Copy `reports` as a whole."));
    document.head.append(element("script", { src: document.body.dataset.plotlySrc, onload, onerror }));
  }));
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
