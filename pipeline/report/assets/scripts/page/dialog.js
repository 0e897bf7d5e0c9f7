// The dialog box in front of the page, which stays until the reader closes it.

import { fill, html } from "./elements.js";

const dialog = document.getElementById("dialog");

export const closeDialog = () => dialog.close();

export function showDialog(title, ...children) {
  const close = html("button", { click: closeDialog }, "Close");
  fill(dialog, html("div", { class: "top" }, html("h3", {}, title), close), children);
  dialog.showModal();
}
