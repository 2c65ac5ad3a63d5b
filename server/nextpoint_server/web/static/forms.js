// Forms with `data-swap` are sent without leaving the page, so that no failure can take typed values with it.
// If the attribute names an element, an answer that has it replaces it. Forms with `data-draft` outlive a reload.
// One with `data-carries` takes along what is typed in the form that it names.

import { dropDraft, forgetKey, keepKey, restoreDrafts, saveDraft, typedFields } from "./drafts.js";
import { parse, replaceContent, request } from "./regions.js";

const PATIENCE_MILLISECONDS = 120000;

function showTrouble(form, text) {
  const notice = Object.assign(document.createElement("p"), { className: "notice bad trouble", textContent: text });
  notice.setAttribute("role", "alert");
  form.append(notice);
  notice.scrollIntoView({ block: "nearest" });
}

function whatFailed(reply, page) {
  if (reply.status === 401) return "You are signed out. Sign in in another tab, then send this again.";
  return page.querySelector("main [role=alert]")?.textContent ?? `The server answered ${reply.status}. Send it again.`;
}

function fieldsOf(form, submitter) {
  const fields = new FormData(form, submitter);
  const other = document.getElementById(form.dataset.carries);
  const carried = other ? [...typedFields(other), ...other.querySelectorAll("[name=trial], [name=asked_at]")] : [];
  for (const { name, value } of carried) if (!fields.has(name)) fields.set(name, value);
  return fields;
}

/** Returns whether the browser is leaving the page. */
async function send(form, submitter) {
  saveDraft(form);
  keepKey(form);
  const fields = fieldsOf(form, submitter);
  const reply = await request(submitter?.getAttribute("formaction") ?? form.getAttribute("action"), {
    method: "POST",
    body: form.enctype === "multipart/form-data" ? fields : new URLSearchParams(fields),
    signal: AbortSignal.timeout(PATIENCE_MILLISECONDS),
  });
  if (reply.status === 204) {
    dropDraft(form);
    forgetKey(form);
    location.assign(reply.headers.get("Location"));
    return true;
  }
  const page = await parse(reply);
  const [region, fresh] = [document, page].map((root) => root.getElementById(form.dataset.swap));
  if (!fresh) {
    showTrouble(form, whatFailed(reply, page));
    return false;
  }
  replaceContent(region, fresh);
  region.querySelectorAll("form[data-draft]").forEach(saveDraft);
  const next = region.querySelector("[aria-invalid=true]") ?? region.querySelector("[data-attention]");
  next?.focus({ preventScroll: true });
  next?.scrollIntoView({ block: "center" });
  return false;
}

async function onSubmit(event) {
  const form = event.target;
  if (!form.hasAttribute("data-swap")) return;
  event.preventDefault();
  if (form.hasAttribute("aria-busy")) return;
  form.setAttribute("aria-busy", "true");
  form.querySelector(".trouble")?.remove();
  try {
    if (await send(form, event.submitter)) return;
  } catch {
    showTrouble(form, "The server did not answer. What you typed is still here, and it is safe to send it again.");
  }
  form.removeAttribute("aria-busy");
}

/** Enter goes on to the next empty reading, rather than sending half a result. */
function onKey(event) {
  if (event.key !== "Enter" || !event.target.matches("[data-reading]")) return;
  const readings = [...event.target.form.querySelectorAll("[data-reading]")];
  const empty = readings.slice(readings.indexOf(event.target) + 1).find((field) => !field.value);
  if (!empty) return;
  event.preventDefault();
  empty.focus();
}

/** Some tablets' number pads have no minus sign. */
function onClick({ target }) {
  const field = target.dataset?.negate && document.getElementById(target.dataset.negate);
  if (!field) return;
  field.value = /^\s*[-−]/.test(field.value) ? field.value.trim().slice(1) : `-${field.value.trim()}`;
  field.dispatchEvent(new Event("input", { bubbles: true }));
  field.focus();
}

/** What was found and chosen for one file does not hold for the next. */
function onChange({ target }) {
  if (target.dataset?.clears) document.getElementById(target.dataset.clears).replaceChildren();
}

export function enhanceForms() {
  restoreDrafts();
  document.addEventListener("input", ({ target }) => target.form && saveDraft(target.form));
  document.addEventListener("submit", onSubmit);
  document.addEventListener("keydown", onKey);
  document.addEventListener("click", onClick);
  document.addEventListener("change", onChange);
  // Going back must not show a form that has been sent.
  window.addEventListener("pageshow", (event) => event.persisted && location.reload());
}
