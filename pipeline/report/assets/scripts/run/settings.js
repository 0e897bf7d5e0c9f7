// The list of all settings of the runs that are shown.

import d3 from "../d3.js";
import { DATA, SETTINGS } from "../data/contents.js";
import { quoted, settingText } from "../data/format.js";
import { explanation, html, row, table } from "../page/elements.js";
import { foldedCard } from "../view/choices.js";

export function isChanged(run, column) {
  return column in DATA.defaults && String(run[column]) !== String(DATA.defaults[column]);
}

/** Formats a setting's value. Unlike `settingText`, it never shortens a list of ids. */
const fullText = (run, column) => (Array.isArray(run[column]) ? run[column].join(", ") : settingText(run, column));

function settingRow(runs, { column, label, key, meaning }) {
  const cells = runs.map((run) => fullText(run, column));
  const isBold = runs.length > 1 ? cells[0] !== cells[1] : isChanged(runs[0], column);
  const heading = html("span", { "data-tip": meaning }, label, html("code", {}, key));
  return row(heading, cells, { class: isBold && "changed" });
}

export function settingsCard(runs) {
  const rows = Object.values(SETTINGS).map((setting) => settingRow(runs, setting));
  const third = Math.ceil(rows.length / 3);
  const tables = d3
    .range(0, rows.length, third)
    .map((first) => table([], rows.slice(first, first + third), { class: "words settings" }));
  const bold =
    runs.length > 1
      ? `Each setting has its value in ${quoted(runs[0])}, then in ${quoted(runs[1])}. Settings in bold differ.`
      : "Settings in bold differ from the paper's baseline.";
  const about = explanation(`${bold} Point at a name for its meaning.`);
  return foldedCard("settings", "Settings", about, html("div", { class: "three" }, tables));
}
