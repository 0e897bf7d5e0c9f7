// Saves a file for the reader, or shows its contents where the browser allows no saving.

import { showDialog } from "./dialog.js";
import { explanation, html } from "./elements.js";

/** Whether the page is in a sandboxed frame, such as MLflow's preview, where it has no address and can save no file. */
export const IS_PREVIEW = window.parent !== window && window.origin === "null";

const LONGEST_NAME = 150; // the bytes after which a file's name is cut; file systems allow 255

/** A short hash (FNV-1a) of a text. */
function checksum(text) {
  let hash = 0x811c9dc5;
  for (const character of text) hash = Math.imul(hash ^ character.codePointAt(0), 0x01000193);
  return (hash >>> 0).toString(36);
}

/**
 * Turns a text into a file's name without its extension. To keep the names of different figures different, minus signs
 * and decimal points are kept, and a name that is too long is cut and ends in a checksum.
 */
function fileStem(words) {
  const stem = words
    .toLowerCase()
    .replace(/(?<![\p{L}\p{N}])[−-](?=\$?\d)/gu, " minus ")
    .replace(/(?<=\d),(?=\d{3})/g, "")
    .match(/\d+\.\d+|[\p{L}\p{N}]+/gu)
    .join("-");
  const { read } = new TextEncoder().encodeInto(stem, new Uint8Array(LONGEST_NAME));
  return read === stem.length ? stem : `${stem.slice(0, read)}-${checksum(stem)}`;
}

async function showInPlaceOfSaving(blob, name) {
  const why = "This preview does not let the page save files. To save it, download the report and open that file.";
  if (blob.type.startsWith("image/")) {
    const image = html("img", { src: URL.createObjectURL(blob), alt: name });
    showDialog(name, explanation(`${why} Or right-click the picture below, and copy it.`), image);
  } else {
    const box = html("textarea", { readonly: "", wrap: "off", "aria-label": name });
    box.value = await blob.text();
    showDialog(name, explanation(`${why} Or copy the text below, which is selected.`), box);
    box.focus();
    box.select();
  }
}

/** Saves `blob` as a file whose name is made from the text `words`. */
export async function saveFile(blob, words, extension) {
  const name = `${fileStem(words)}.${extension}`;
  if (IS_PREVIEW) return showInPlaceOfSaving(blob, name);
  const href = URL.createObjectURL(blob);
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
