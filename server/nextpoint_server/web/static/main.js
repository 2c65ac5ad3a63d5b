// Every page works as plain HTML forms and links, except for its plots. These modules add the rest.

import { enhanceAttachments } from "./attachments.js";
import { enhanceFileFields } from "./columns.js";
import { enhanceForms } from "./forms.js";
import { keepCurrent } from "./live.js";
import { enhanceProfiler } from "./profiler.js";
import { showLocalTimes } from "./regions.js";
import { enhanceStudyForm } from "./study-form.js";
import { enhanceTabs } from "./tabs.js";

showLocalTimes(document);
// Before the drafts come back, to which it must respond.
enhanceStudyForm();
enhanceForms();
enhanceFileFields();
enhanceAttachments();
enhanceProfiler();
// Before the panels load, since only those of the open tab do.
enhanceTabs();
keepCurrent();

function closeMenus(except) {
  for (const menu of document.querySelectorAll("details.menu[open]")) {
    if (!menu.contains(except)) menu.open = false;
  }
}

document.addEventListener("click", (event) => closeMenus(event.target));
document.addEventListener("keydown", (event) => {
  if (event.key !== "Escape") return;
  event.target.closest("details.menu")?.querySelector("summary").focus();
  closeMenus(null);
});
