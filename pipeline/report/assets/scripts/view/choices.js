// The reader's choices among options, and the menus and buttons that set them.
//
// The view holds all of the reader's choices, as a text for each key (see state.js).

import { html } from "../page/elements.js";
import { change, forgetUnavailable, noteUnavailable, view } from "./state.js";

/** One option of a choice. Its `id` identifies it in the page's address. */
export const option = (id, label, value = id) => ({ id, label, value });

/**
 * Looks up which of the `options` the view has under `key`, and returns { key, options, chosen, value }.
 *
 * If the view has no such key, or names an unknown option, the option whose value is `fallback` is chosen, or else the
 * first.
 */
export function choice(key, options, fallback) {
  const asked = options.find(({ id }) => id === view.get(key));
  const chosen = asked ?? options.find(({ value }) => value === fallback) ?? options[0];
  if (view.has(key) && !asked) noteUnavailable(key, chosen?.label);
  else forgetUnavailable(key);
  return { key, options, chosen, value: chosen?.value ?? null };
}

/** Changes the view from a control. The address also names the control's section, so that a link opens there. */
export function changeFromControl(control, changes, how) {
  return change({ ...changes, section: control.closest("main > section").id }, how);
}

/** A drop-down menu for a choice, or null if it has only one option. Choosing also resets the view's keys `resets`. */
export function menu(label, { key, options, chosen }, resets = []) {
  if (options.length < 2) return null;
  const choose = () => {
    const changes = Object.fromEntries(resets.map((each) => [each, null]));
    changeFromControl(select, { ...changes, [key]: options[select.selectedIndex].id });
  };
  // With autocomplete on, the Back button would make the browser restore an earlier selection that the view lacks.
  const attributes = { "aria-label": label, "data-control": key, autocomplete: "off", change: choose };
  const select = html(
    "select",
    attributes,
    options.map((each) => html("option", {}, each.label)),
  );
  select.selectedIndex = options.indexOf(chosen);
  return html("label", {}, label, select);
}

/** A button that applies `changes` to the view. `name` identifies it, so that it keeps the focus when it is redrawn. */
export function button(name, label, changes, attributes = {}) {
  const click = (event) => changeFromControl(event.currentTarget, changes);
  return html("button", { ...attributes, "data-control": name, click }, label);
}

/** A row of buttons for a choice, or null if it has only one option. */
export function tabs(label, { key, options, chosen }) {
  if (options.length < 2) return null;
  const buttons = options.map((each) =>
    button(`${key}=${each.id}`, each.label, { [key]: each.id }, { "aria-pressed": String(each === chosen) }),
  );
  return html("div", { class: "choices", role: "group", "aria-label": label }, buttons);
}

const openCards = () => view.get("open")?.split(",") ?? [];

/** Opens the folded cards that the view names, and closes the others. */
export function unfoldCards() {
  for (const card of document.querySelectorAll("details[data-fold]"))
    card.open = openCards().includes(card.dataset.fold);
}

/** Makes a click on a folded card's heading change the view. */
export function followFolding() {
  document.addEventListener("click", (event) => {
    const card = event.target.closest("details[data-fold] > summary")?.parentElement;
    if (!card) return;
    event.preventDefault();
    const others = openCards().filter((name) => name !== card.dataset.fold);
    const open = card.open ? others : [...others, card.dataset.fold];
    changeFromControl(card, { open: open.join(",") }, { gradual: true });
  });
}

/** A card that shows only its title until the reader opens it. Cards with the same `name` open together. */
export function foldedCard(name, title, ...children) {
  const heading = html("summary", {}, title);
  return html("details", { class: "card", "data-fold": name }, heading, children);
}
