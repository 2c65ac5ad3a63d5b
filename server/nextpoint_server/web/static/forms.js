// Forms with `data-swap` are sent without leaving the page, so that no failure can take typed values with it.
// If the attribute names an element, an answer that has it replaces it.
// One with `data-carries` takes along what is typed in the form that it names. Editing one with `data-answer` outdates
// the element that it names.

import { dropDraft, forgetKey, keepKey, restoreDrafts, saveDraft, setState, stateOf, typedFields } from "./drafts.js";
import { parse, replaceContent, request } from "./regions.js";
import { showRows } from "./study-form.js";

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

const statesIn = (region) => new Map(typedFields(region).map((field) => [field.id, stateOf(field)]));

/** The reply knows only what was `sent`. What has been typed since is put back into it. */
function swap(region, fresh, sent) {
  const now = statesIn(region);
  const active = document.activeElement;
  replaceContent(region, fresh);
  if ([...now.keys()].join() !== [...sent.keys()].join()) showRows(region, [...now.keys()]);
  const edited = typedFields(region).filter(({ id }) => now.has(id) && now.get(id) !== sent.get(id));
  for (const field of edited) {
    setState(field, now.get(field.id));
    if (field.id === active.id) field.setSelectionRange?.(active.selectionStart, active.selectionEnd);
    for (const kind of ["input", "change"]) field.dispatchEvent(new Event(kind, { bubbles: true }));
  }
  return edited.length > 0;
}

/** A file that was saved anew since it was chosen can no longer be read, and fetch would blame the network. */
async function hasChangedFile(form) {
  for (const field of form.querySelectorAll("[type=file][name]")) {
    try {
      await field.files[0]?.slice(0, 1).arrayBuffer();
    } catch {
      field.value = "";
      return true;
    }
  }
  return false;
}

/** Returns whether the browser is leaving the page. */
async function send(form, submitter) {
  saveDraft(form);
  keepKey(form);
  const fields = fieldsOf(form, submitter);
  const sent = statesIn(document.getElementById(form.dataset.swap) ?? form);
  if (await hasChangedFile(form)) {
    showTrouble(form, "The file has changed since you chose it. Choose it again.");
    return false;
  }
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
  if (!fresh?.firstElementChild) {
    showTrouble(form, whatFailed(reply, page));
    return false;
  }
  if (reply.ok) forgetKey(form);
  if (swap(region, fresh, sent)) return false;
  region.querySelectorAll("form").forEach(saveDraft);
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
function negate({ target }) {
  const field = target.dataset?.negate && document.getElementById(target.dataset.negate);
  if (!field) return;
  field.value = /^\s*[-−]/.test(field.value) ? field.value.trim().slice(1) : `-${field.value.trim()}`;
  field.dispatchEvent(new Event("input", { bubbles: true }));
  field.focus();
}

/** What was found in one file does not hold for the next. A file that was only mended keeps its chosen columns. */
function onChange({ target }) {
  if (!target.dataset?.clears) return;
  const [outcome, name] = [document.getElementById(target.dataset.clears), target.files[0]?.name];
  outcome.replaceChildren(...(name === target.dataset.last ? outcome.querySelectorAll("[data-mapping]") : []));
  target.dataset.last = name;
}

function onInput({ target: { form } }) {
  if (!form) return;
  saveDraft(form);
  const answer = document.getElementById(form.dataset.answer);
  if (!answer?.querySelector(".if-outdated")) return;
  answer.classList.add("outdated");
  for (const button of answer.querySelectorAll("button")) button.disabled = true;
}

function onClick({ target }) {
  if (target.matches("[data-dismiss]")) target.parentElement.replaceChildren();
  if (target.matches("[data-cancel]")) dropDraft(target.closest("form"));
}

export function enhanceForms() {
  restoreDrafts();
  document.addEventListener("input", onInput);
  document.addEventListener("click", negate);
  document.addEventListener("submit", onSubmit);
  document.addEventListener("keydown", onKey);
  document.addEventListener("click", onClick);
  document.addEventListener("change", onChange);
  // Going back must not show a form that has been sent.
  window.addEventListener("pageshow", (event) => event.persisted && location.reload());
}
