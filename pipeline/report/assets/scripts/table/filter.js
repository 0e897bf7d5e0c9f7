// Finds the runs that match what the reader types, such as "8 seats 40%" or "42000".
//
// A run must match every term. A typed word may be any part of one of the run's words, but a typed number must equal
// one of the run's numbers, so that "8" does not find $48,000.

import { DATA, RUNS, SETTINGS } from "../data/contents.js";
import { settingText } from "../data/format.js";

const NUMBER = /^(-?\d*\.?\d+)(%?)$/;
const BEFORE_A_SETTING = / (?=[\w.]+=)/; // in a name such as "sav.price=35000 sav.seats=2"
const SHORTEST_ID = 6; // the fewest characters with which a term can match the start of a run's id

/** Splits a text into terms, without capitals, accents, dollar signs or thousands separators. */
function termsOf(text) {
  const plain = text
    .normalize("NFD")
    .toLowerCase()
    .replace(/\p{M}|\$/gu, "")
    .replace(/(?<=\d),(?=\d{3}(?!\d))/g, "")
    .replace(/\s+%/g, "%")
    .replaceAll("−", "-");
  return plain.split(/[\s·,;=/()[\]]+/).filter(Boolean);
}

/** Returns the phrases to search: the run's caption, name and status, and each swept setting as shown and as stored. */
function phrasesOf(run) {
  const settings = DATA.swept.flatMap((column) => [
    `${SETTINGS[column].label} ${settingText(run, column)}`,
    `${SETTINGS[column].key} ${run[column] ?? ""}`,
  ]);
  const [equilibrium, optimum] = run.answers;
  const states = [run.status, run.verdict, equilibrium.short, optimum.short, ...run.remarks.map(({ short }) => short)];
  const names = [...run.caption.split(" · "), ...run.name.split(BEFORE_A_SETTING)];
  return [...names, ...states, ...settings].map(termsOf);
}

function matchesWord(term, word) {
  const [, digits, percent] = term.match(NUMBER) ?? [];
  if (digits === undefined) return word.includes(term);
  const [, ownDigits, ownPercent] = word.match(NUMBER) ?? [];
  return Number(digits) === Number(ownDigits) && (!percent || ownPercent === percent);
}

/** Whether the terms follow one another in one of the phrases. */
function hasSequence(phrases, terms) {
  const startsAt = (words, start) => terms.every((term, i) => matchesWord(term, words[start + i] ?? ""));
  return phrases.some((words) => words.some((_, start) => startsAt(words, start)));
}

let phrasesByRun = null;

/** Groups the terms. Two terms that are adjacent in some run, as in "8 seats", must be adjacent in every match. */
function sequencesOf(terms) {
  const sequences = [];
  for (let i = 0; i < terms.length;) {
    const pair = terms.slice(i, i + 2);
    const standTogether = phrasesByRun.some((phrases) => hasSequence(phrases, pair));
    sequences.push(standTogether ? pair : [terms[i]]);
    i += sequences.at(-1).length;
  }
  return sequences;
}

export function runsMatching(filter) {
  const terms = termsOf(filter);
  if (terms.length === 0) return RUNS;
  phrasesByRun ??= RUNS.map(phrasesOf);
  const sequences = sequencesOf(terms);
  const isId = (run, [term]) => term.length >= SHORTEST_ID && run.run_id.startsWith(term);
  return RUNS.filter((run) => sequences.every((each) => hasSequence(phrasesByRun[run.index], each) || isId(run, each)));
}
