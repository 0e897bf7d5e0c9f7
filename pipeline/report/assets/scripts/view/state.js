// The view is the page's state: everything that the reader has chosen. The page's address stores it, as in
// #run=3f2a&by=sav_price&sort=profit.
//
// A control never changes the page directly. It changes the view, and the page is then drawn from the view.

import { IS_PREVIEW } from "../page/saving.js";

/** The keys of the view, each with the noun for its value in a warning. A key that is absent has its default. */
const KEYS = {
  section: "section",
  seek: "seek",
  point: "point of the seek",
  sweep: "sweep",
  baseline: "baseline",
  sample: "sample",
  by: "comparison",
  second: "second setting",
  scale: "scale",
  measures: "set of measures",
  heat: "measure for the heat map",
  against: "run on another network",
  explain: "measure to explain",
  up: "measure for the trade-off",
  across: "measure for the trade-off",
  "better-up": "direction",
  "better-across": "direction",
  run: "run",
  beside: "second run",
  route: "route",
  "beside-route": "route",
  zone: "zone",
  map: "part of the map",
  open: "open tables",
  filter: "filter",
  sort: "column to sort by",
  order: "order",
  columns: "set of columns",
};

/** The prefix of the key for a grid's setting that is fixed at one value, as in at.sav_seats=4. */
export const FIXED_PREFIX = "at.";

/** The view, as a text for each key. Only this module changes it. */
export const view = new Map();

/** For each key whose value the report does not have: the value that was asked for, and what is shown instead. */
const unavailable = new Map();

let lastKeys = null; // the keys of the latest change, if that change was gradual
let onChange = null;

function readAddress() {
  view.clear();
  const hash = location.hash.slice(1);
  const isPlainLink = /^\w+$/.test(hash);
  for (const [key, value] of new URLSearchParams(isPlainLink ? { section: hash } : hash)) view.set(key, value);
}

function writeAddress(method) {
  if (!IS_PREVIEW) history[method]({ visited: true }, "", `#${new URLSearchParams([...view])}`);
}

/**
 * Calls `draw({ fromAddress, isNewVisit })` now and whenever the view changes.
 * `isNewVisit` is false after Back and Forward, when the browser itself restores the scroll position.
 */
export function followView(draw) {
  const drawAddress = (isNewVisit) => {
    lastKeys = null;
    readAddress();
    if (!IS_PREVIEW) history.replaceState({ visited: true }, "");
    draw({ fromAddress: true, isNewVisit });
  };
  onChange = draw;
  addEventListener("popstate", (event) => drawAddress(event.state === null));
  drawAddress(true);
}

/**
 * Applies `changes`, which give a new value for each key. Null or "" removes a key.
 *
 * Each change adds an entry to the browser's history. However, successive `gradual` changes of the same keys, such as
 * typed letters, share one entry.
 */
export function change(changes, { gradual = false } = {}) {
  const before = JSON.stringify([...view]);
  for (const [key, value] of Object.entries(changes)) {
    if (value) view.set(key, value);
    else view.delete(key);
  }
  const keys = gradual ? Object.keys(changes).join() : null;
  if (JSON.stringify([...view]) !== before) {
    writeAddress(gradual && keys === lastKeys ? "replaceState" : "pushState");
    lastKeys = keys;
  }
  return onChange({ fromAddress: false, isNewVisit: false });
}

/** Records that the report lacks what the view asks for under `key`. `instead` names what is shown, if anything is. */
export function noteUnavailable(key, instead = null) {
  unavailable.set(key, { asked: view.get(key), instead });
}

export const forgetUnavailable = (key) => unavailable.delete(key);

const isKnown = (key) => Object.hasOwn(KEYS, key) || key.startsWith(FIXED_PREFIX);
const unavailableKeys = () =>
  [...view.keys()].filter((key) => !isKnown(key) || unavailable.get(key)?.asked === view.get(key));

/** A sentence for each thing that the address asks for and the report lacks. */
export function describeUnavailable() {
  return unavailableKeys().map((key) => {
    if (!isKnown(key)) return `The address sets “${key}”, which is not a choice in this report.`;
    const { asked, instead } = unavailable.get(key);
    const noun = key.startsWith(FIXED_PREFIX) ? `value of ${key.slice(FIXED_PREFIX.length)}` : KEYS[key];
    const fallback = instead ? `It shows “${instead}” instead.` : "That part of the address is ignored.";
    return `The address asks for the ${noun} “${asked}”, which is not available here. ${fallback}`;
  });
}

/** Removes unavailable choices from the view and the address, as when a newly chosen sweep lacks the open tab. */
export function dropUnavailable() {
  const keys = unavailableKeys();
  for (const key of keys) view.delete(key);
  if (keys.length > 0) writeAddress("replaceState");
}
