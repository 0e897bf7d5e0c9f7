// Starts the report's page: sets up its listeners, and draws its sections.

import { paintFigures } from "./charts/figure.js";
import { compareSection } from "./compare/section.js";
import { DATA, RUNS } from "./data/contents.js";
import { followPointer } from "./page/pointer.js";
import { IS_PREVIEW } from "./page/saving.js";
import { runSection } from "./run/section.js";
import { seekSection } from "./seek/section.js";
import { tableSection } from "./table/section.js";
import { followFolding } from "./view/choices.js";
import { goTo, showSections } from "./view/sections.js";

// The page handles the navigation links itself. The browser's own handling would replace the view in the address, and
// would do nothing in a preview.
for (const link of document.querySelectorAll("nav a")) {
  link.addEventListener("click", (event) => {
    event.preventDefault();
    goTo(link.getAttribute("href").slice(1));
  });
}
document.getElementById("preview").hidden = !IS_PREVIEW;
addEventListener("resize", () => paintFigures(document));
followPointer();
followFolding();

const sections = [DATA.seeks.length > 0 && seekSection, RUNS.length > 1 && compareSection, runSection, tableSection];
showSections(sections.filter(Boolean));
