// The table of all runs, which can be filtered, sorted and saved. pipeline/report/table.py gives its columns.

import { measureSetChoice } from "../compare/choices.js";
import { rankingWarning } from "../data/comparable.js";
import { DATA, RUNS, hasFailed, isNumber, measured } from "../data/contents.js";
import { counted, sentences, withDecimals } from "../data/format.js";
import { unpack } from "../data/packed.js";
import { append, explanation, fill, html, notice, scrolling, warning } from "../page/elements.js";
import { saveFile } from "../page/saving.js";
import { levelSign } from "../run/summary.js";
import { button, changeFromControl, choice, option, tabs } from "../view/choices.js";
import { view } from "../view/state.js";
import { runsMatching } from "./filter.js";

const ROWS_AT_ONCE = 50; // the rows that are drawn at first, and that are added each time the reader nears the end
const COLLATOR = new Intl.Collator("en", { numeric: true });

const filterBox = document.getElementById("filter");
filterBox.addEventListener("input", () => changeFromControl(filterBox, { filter: filterBox.value }, { gradual: true }));

let addRows = null; // adds a given number of rows to the table that is shown
addEventListener("beforeprint", () => addRows(Infinity));

/** Runs with no value come last, whichever way the column is sorted. */
function sorted(runs, column, direction) {
  const valueOf = (run) => (column.kind === "measure" ? measured(run, column.key) : column.values[run.index]);
  return [...runs].sort((first, second) => {
    const [a, b] = [valueOf(first), valueOf(second)];
    if (a === null || b === null) return Number(a === null) - Number(b === null);
    return direction * (isNumber(a) && isNumber(b) ? a - b : COLLATOR.compare(a, b));
  });
}

function heading(column, sort, order) {
  const isSorted = sort.value === column;
  const changes = { sort: column.key, order: isSorted && order.value > 0 ? "descending" : null };
  const label = [column.label, html("small", {}, column.unit || "\u00a0")];
  const sorter = button(`sort=${column.key}`, label, changes, { "aria-label": column.title });
  return html("th", { scope: "col", class: column.kind, "aria-sort": isSorted && order.chosen.id }, sorter);
}

function cell(run, column) {
  const words = column.texts[run.index];
  if (column.kind === "name") {
    return html(
      "th",
      { scope: "row" },
      html("button", { class: "link", "data-run": run.index, title: run.name }, words),
    );
  }
  const answer = run.answers[column.question];
  if (!answer) return html("td", { class: column.kind === "answer" ? "answer remarks" : column.kind }, words);
  return html(
    "td",
    { class: `answer ${column.key} ${answer.level}`, "data-tip": answer.words },
    levelSign(answer.level),
    words,
  );
}

function runRow(run, columns) {
  if (!hasFailed(run))
    return html(
      "tr",
      {},
      columns.map((column) => cell(run, column)),
    );
  // A failed run shows the reason for its failure instead of its measures.
  const others = columns.filter((column) => column.kind !== "measure");
  const reason = html(
    "td",
    { colspan: columns.length - others.length, class: "failed", "data-tip": run.message },
    run.message,
  );
  return html(
    "tr",
    {},
    others.map((column) => cell(run, column)),
    reason,
  );
}

/** A button that saves the `runs` as a file. The data hold each file's `head`, its `foot`, and a line for each run. */
function saveButton(label, file, extension, runs) {
  const click = async () => {
    const { head, rows, foot } = (await unpack(DATA.table.files))[file];
    const blob = new Blob([head, ...runs.map((run) => rows[run.index]), foot], { type: "text/plain" });
    await saveFile(blob, sentences(DATA.network.name, "runs", view.get("filter")), extension);
  };
  return html("button", { click }, label);
}

function runsTable(runs, columns, sort, order) {
  const body = html("tbody");
  addRows = (count) => {
    const next = runs.slice(body.rows.length, body.rows.length + count);
    append(
      body,
      next.map((run) => runRow(run, columns)),
    );
  };
  addRows(ROWS_AT_ONCE);
  const head = html(
    "thead",
    {},
    html(
      "tr",
      {},
      columns.map((column) => heading(column, sort, order)),
    ),
  );
  const holder = scrolling(html("table", { class: "runs" }, head, body));
  holder.addEventListener("scroll", () => {
    const isNearEnd = holder.scrollTop + 2 * holder.clientHeight > holder.scrollHeight;
    if (isNearEnd) addRows(ROWS_AT_ONCE);
  });
  return holder;
}

function draw(section) {
  const filter = view.get("filter") ?? "";
  // The box is part of the page's own HTML, so that typing in it is never interrupted.
  if (filterBox.value !== filter) filterBox.value = filter;
  const columnSet = measureSetChoice("columns");
  const columns = DATA.table.sets[columnSet.chosen.id].map((key) => DATA.table.columns[key]);
  const sortOptions = columns.map((column) => option(column.key, column.title, column));
  const sort = choice("sort", [option("", "the order of the sweeps", null), ...sortOptions]);
  const order = choice("order", [option("ascending", "ascending", 1), option("descending", "descending", -1)]);
  const matching = runsMatching(filter);
  const runs = sort.value ? sorted(matching, sort.value, order.value) : matching;

  fill(
    section.querySelector("#table-tools"),
    tabs("Columns", columnSet),
    saveButton("Save CSV", "csv", "csv", runs),
    saveButton("Save LaTeX", `latex-${columnSet.chosen.id}`, "tex", runs),
  );
  const filtered = runs.length < RUNS.length ? `${withDecimals(runs.length, 0)} of ` : "";
  const count = `${filtered}${counted(RUNS.length, "run")}.`;
  const misleading = rankingWarning(runs, [sort.chosen.id]);
  const holder = runsTable(runs, columns, sort, order);
  const scrolledAcross = section.querySelector(".scroll")?.scrollLeft ?? 0;
  fill(
    section.querySelector("#table"),
    explanation(
      `${count} Choose a heading to sort, or a name to open that run. A saved file has these rows, in this order.`,
    ),
    misleading && warning(misleading),
    holder,
    runs.length === 0 &&
      notice(`No run matches “${filter}”. Type part of a name or a status, or the whole value of a swept setting.`),
  );
  holder.scrollLeft = scrolledAcross;
}

export const tableSection = { id: "runs", keys: ["filter", "sort", "order", "columns"], draw };
