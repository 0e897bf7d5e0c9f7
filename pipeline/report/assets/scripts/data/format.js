// Formats numbers, measures and settings as text for the reader.

import { DATA, MEASURES, SETTINGS, hasFailed, hasVehicles, isChange, isNumber, measured } from "./contents.js";

// Creating a number format takes far longer than using it, so the formats are cached.
const FORMATS_BY_DECIMALS = [];
const SIX_DIGITS = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 6 });

export function withDecimals(value, decimals) {
  const options = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  FORMATS_BY_DECIMALS[decimals] ??= new Intl.NumberFormat("en-US", options);
  const digits = FORMATS_BY_DECIMALS[decimals].format(Math.abs(value));
  return value < 0 && /[1-9]/.test(digits) ? `−${digits}` : digits;
}

/** Formats a number with about three significant digits. Digits before the point are never rounded away. */
export function rounded(value) {
  const size = Math.abs(value);
  if (size < 5e-5) return "0";
  if (size >= 99.95) return withDecimals(value, 0);
  if (size >= 9.995) return withDecimals(value, 1);
  if (size >= 0.1) return withDecimals(value, 2);
  return withDecimals(value, size >= 0.01 ? 3 : 4);
}

export function sixDigits(value) {
  return Math.abs(value) >= 1e5 ? withDecimals(value, 0) : SIX_DIGITS.format(value).replace("-", "−");
}

export function scientific(value) {
  if (!isNumber(value)) return value ?? "not found";
  return value ? value.toExponential(1) : "0";
}

/** Puts a plus sign before a formatted number that is above 0. */
export const signed = (digits) => (/^[0-9.,]*[1-9]/.test(digits) ? `+${digits}` : digits);

export const percent = (share) => `${withDecimals(100 * share, 1)}%`;

export function percentChange(percentage) {
  const decimals = Math.abs(percentage) >= 99.95 ? 0 : 1;
  return `${signed(withDecimals(percentage, decimals))}%`;
}

export const counted = (count, noun) => `${withDecimals(count, 0)} ${noun}${count === 1 ? "" : "s"}`;
export const capitalized = (words) => words[0].toUpperCase() + words.slice(1);
export const quoted = (run) => `“${run.caption}”`;
export const titled = ({ label, unit }) => (unit ? `${label} (${unit})` : label);

/** Joins texts with spaces, and leaves out any argument that is empty or false. */
export const sentences = (...parts) => parts.filter(Boolean).join(" ");

export function withUnit(digits, unit) {
  if (unit.startsWith("$")) return digits.replace(/^[−+]?/, (sign) => `${sign}$`) + unit.slice(1);
  return unit.startsWith("%") || !unit ? digits + unit : `${digits} ${unit}`;
}

/** Why a run has no value of a measure. */
export function noValueReason(run) {
  if (run.lacksEquilibrium) return "no equilibrium";
  if (hasFailed(run)) return "failed";
  return hasVehicles(run) ? "no value" : "no vehicles";
}

export const measurePhrase = (name) => (isChange(name) ? "change in " : "") + MEASURES[name].phrase;
export const measureLabel = (name) => MEASURES[name].label + (isChange(name) ? ", change from HV-only" : "");

/** Formats a measure's value without its unit. `value` is in the unit in which the measure is shown. */
export function measureDigits(value, name) {
  const { unit } = MEASURES[name];
  if (isChange(name)) return signed(withDecimals(value, 1));
  if (name === "regret") return withDecimals(value, 3); // its limit is 0.1%
  if (unit === "%") return withDecimals(value, 1);
  const needsCents = unit.startsWith("$") && Math.abs(value) >= 1 && Math.abs(value) < 100;
  return needsCents ? withDecimals(value, 2) : rounded(value);
}

/** Formats a measure's value with its unit. `value` is in the unit in which the measure is stored. */
export function storedText(value, name) {
  const { scale, unit } = MEASURES[name];
  return withUnit(measureDigits(value * scale, name), unit);
}

export function measureText(run, name) {
  return measured(run, name) === null ? noValueReason(run) : storedText(run[name], name);
}

function settingDigits(value, column) {
  if (value === null || Array.isArray(value)) return DATA.valueTexts[column]?.[value?.join(",") ?? ""] ?? "none";
  if (typeof value === "string") return value;
  if (typeof value === "boolean") return value ? "on" : "off";
  return sixDigits(value * SETTINGS[column].scale);
}

export function settingText(run, column) {
  const digits = settingDigits(run[column], column);
  return isNumber(run[column]) ? withUnit(digits, SETTINGS[column].unit) : digits;
}
