// The frame round every figure: its title, its fit to the page, its tooltips, and saving it as a file.

const SAVED_WIDTH = 1000;
const PAINTERS = new WeakMap();

function picture(width, height, title, nodes) {
  const style = { "font-family": FONT, "font-size": 12, fill: SOFT };
  const size = { width, height, viewBox: `0 0 ${width} ${height}` };
  return svg("svg", { ...size, ...style, role: "img", "aria-label": title }, nodes);
}

/**
 * `draw(width)` gives { nodes, height }. It is called again when the page's width changes, and to save the figure.
 * `subject` names the run or sweep in the saved file, which has no page round it.
 */
function figure({ id, title, about, subject, tools, draw, savedWidth = SAVED_WIDTH }) {
  const plot = html("div", { class: "plot" });
  const saver = (kind) => async () => {
    const sheet = standalone(title, `${[NETWORK.name, subject].filter(Boolean).join(", ")}. ${about}`, draw, savedWidth);
    const source = new XMLSerializer().serializeToString(sheet);
    const blob = kind === "SVG" ? new Blob([source], { type: "image/svg+xml" }) : await rasterized(source);
    download(blob, `${subject ?? ""} ${title}`, kind.toLowerCase());
  };
  const saves = ["PNG", "SVG"].map((kind) => html("button", { title: `Save as ${kind}`, click: saver(kind) }, kind));
  const element = html(
    "figure",
    { class: "card", "data-figure": id },
    html(
      "figcaption",
      {},
      html("div", { class: "top" }, html("h3", {}, title), html("div", { class: "saves" }, saves)),
      html("p", { class: "about" }, about),
    ),
    tools,
    plot,
  );
  let drawnAt = 0;
  PAINTERS.set(element, (always) => {
    if (!plot.clientWidth || (plot.clientWidth === drawnAt && !always)) return;
    drawnAt = plot.clientWidth;
    const { nodes, height } = draw(drawnAt);
    fill(plot, picture(drawnAt, Math.ceil(height), title, nodes));
  });
  return element;
}

const redraw = (element) => PAINTERS.get(element)(true);

function drawFigures(within) {
  for (const element of within.querySelectorAll("figure")) PAINTERS.get(element)(false);
}

function standalone(title, about, draw, width) {
  const margin = 20;
  const { nodes, height } = draw(width);
  const lines = wrapped(about, width);
  const top = 34 + 16 * lines.length;
  const [fullWidth, fullHeight] = [width + 2 * margin, Math.ceil(top + height + 2 * margin)];
  const heading = text(0, 14, clipped(title, width, "bold 17px"), { ...STRONG, "font-size": 17 });
  const sheet = picture(fullWidth, fullHeight, title, [
    box(0, 0, fullWidth, fullHeight, "#fff"),
    moved(margin, margin, heading, lines.map((words, i) => text(0, 34 + 16 * i, words)), moved(0, top, nodes)),
  ]);
  for (const element of sheet.querySelectorAll("[data-tip]")) {
    for (const name of ["data-tip", "data-run"]) element.removeAttribute(name);
  }
  return sheet;
}

async function rasterized(source) {
  const image = new Image();
  image.src = `data:image/svg+xml;charset=utf-8,${encodeURIComponent(source)}`;
  await image.decode();
  const canvas = html("canvas", { width: 2 * image.width, height: 2 * image.height });
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  return new Promise((resolve) => canvas.toBlob(resolve, "image/png"));
}

/** Marks that stand for a run: pointing at them tells of it, and a click opens it. */
function runMarks(run, words, ...marks) {
  return svg("g", { "data-run": run.place, "data-tip": `${run.caption}\n${words}` }, marks);
}

/** An unseen area that is easier to point at than the mark in it. */
const target = (x, y, width, height) => box(x, y, width, height, "none", { "pointer-events": "all" });

/** With more runs than this, a plot draws its dots as one shape. */
const MANY_DOTS = 200;

/** `points` are [run, x, y]. */
function cloud(points, colour, radius) {
  const d = points.map(([, x, y]) => `M${x.toFixed(1)},${y.toFixed(1)}h0`).join("");
  return svg("path", { d, stroke: colour, "stroke-width": 2 * radius, "stroke-linecap": "round", class: "cloud" });
}

/** An area over clouds, which stands for the run that is nearest to the pointer, as `runMarks` would. */
function cloudTarget(points, wordsOf) {
  const reach = 9;
  const [[left, right], [top, bottom]] = [1, 2].map((side) => extent(points.map((point) => point[side])));
  const area = target(left - reach, top - reach, right - left + 2 * reach, bottom - top + 2 * reach);
  const find = (event) => {
    const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(area.getScreenCTM().inverse());
    const apart = (point) => Math.hypot(point[1] - x, point[2] - y);
    const nearest = points.reduce((a, b) => (apart(b) < apart(a) ? b : a));
    const [run] = nearest;
    if (apart(nearest) <= reach) filled(area, { "data-run": run.place, "data-tip": `${run.caption}\n${wordsOf(run)}` }, []);
    else for (const name of ["data-tip", "data-run"]) area.removeAttribute(name);
  };
  return filled(area, { pointermove: find, pointerdown: find }, []);
}

function showTip(event) {
  const tip = document.getElementById("tip");
  const words = event.target.closest?.("[data-tip]")?.dataset.tip;
  tip.hidden = !words;
  if (!words) return;
  tip.textContent = words;
  tip.style.left = "0";
  const above = event.clientY - tip.offsetHeight - 14;
  const room = document.documentElement.clientWidth - tip.offsetWidth - 4;
  tip.style.left = `${Math.max(4, Math.min(event.clientX + 12, room))}px`;
  tip.style.top = `${above > 4 ? above : event.clientY + 18}px`;
}
