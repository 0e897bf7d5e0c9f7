// The camera is the zoom and the centre that all maps share. The view, which is the page's state, stores it in the
// page's address as map=zoom,x,y.

import { html } from "../page/elements.js";
import { changeFromControl } from "../view/choices.js";
import { noteUnavailable, view } from "../view/state.js";
import { MAP_HEIGHT, MAP_WIDTH } from "./networks.js";

const MOST_ZOOM = 256;
const WHOLE_NETWORK = { zoom: 1, x: MAP_WIDTH / 2, y: MAP_HEIGHT / 2 };

const within = (value, low, high) => Math.min(Math.max(value, low), high);

/** Returns the `zoom`, and the `x` and `y` of the maps' centre. */
export function camera() {
  if (!view.has("map")) return WHOLE_NETWORK;
  const [zoom, x, y] = view.get("map").split(",").map(Number);
  if (!([x, y].every(Number.isFinite) && zoom >= 1 && zoom <= MOST_ZOOM)) {
    noteUnavailable("map", "the whole network");
    return WHOLE_NETWORK;
  }
  return { zoom, x: within(x, 0, MAP_WIDTH), y: within(y, 0, MAP_HEIGHT) };
}

/** Encodes a camera as the value of the view's key "map". The whole network needs no value, and gives null. */
export function cameraText({ zoom, x, y }) {
  return zoom > 1 ? `${Math.min(zoom, MOST_ZOOM)},${x.toFixed(5)},${y.toFixed(5)}` : null;
}

function moveCamera(control, changes) {
  changeFromControl(control, { map: cameraText({ ...camera(), ...changes }) }, { gradual: true });
}

export function zoomButtons() {
  const zoomButton = (label, name, factor) => {
    const click = (event) => moveCamera(event.currentTarget, { zoom: camera().zoom * factor });
    return html("button", { "aria-label": name, title: name, click }, label);
  };
  const buttons = [zoomButton("+", "Zoom in", 2), zoomButton("−", "Zoom out", 0.5), zoomButton("Fit", "Show all", 0)];
  return html("div", { class: "choices" }, buttons);
}

/** Lets the reader drag a zoomed map. The drawn map slides with the pointer, and is redrawn on release. */
export function makeDraggable(plot) {
  let start = null;
  let shift = [0, 0];
  const layer = () => plot.querySelector("[data-pixels]");
  plot.addEventListener("pointerdown", (event) => {
    if (camera().zoom === 1) return;
    start = event;
    shift = [0, 0];
    plot.setPointerCapture(event.pointerId);
  });
  plot.addEventListener("pointermove", (event) => {
    if (!start) return;
    shift = [event.clientX - start.clientX, event.clientY - start.clientY];
    layer().setAttribute("transform", `translate(${shift})`);
  });
  plot.addEventListener("lostpointercapture", () => {
    if (!start) return;
    start = null;
    layer().removeAttribute("transform");
    const pixels = Number(layer().dataset.pixels); // per unit of the network's coordinates
    const { x, y } = camera();
    moveCamera(plot, { x: x - shift[0] / pixels, y: y + shift[1] / pixels });
  });
}
