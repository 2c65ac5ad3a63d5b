// What the browser keeps of a form until the server has taken it.
// A form with `data-draft` holds readings, and its draft outlives the tab. It has what is typed, and the hidden fields
// with `data-kept`, by which the server knows the form after a reload.
// Any other form's draft stays with its tab, and returns only to the form as it was opened.
import { showRows } from "./study-form.js";

const DRAFT = "nextpoint-draft:";
const KEY = "nextpoint-key:";
const HOUR = 3600 * 1000;
// Later than that, the same setting is more likely meant as a repeat.
const LIFETIMES = { [DRAFT]: 90 * 24 * HOUR, [KEY]: HOUR };
const openedAs = new Map();

export const typedFields = (root) => [...root.querySelectorAll("input:not([type=hidden], [type=file]), select, textarea")];
export const stateOf = (field) => (field.type === "checkbox" ? field.checked : field.value);
const draftFields = (form) => [...typedFields(form), ...form.querySelectorAll("[data-kept]")];
const statesOf = (form) => Object.fromEntries(draftFields(form).map((field) => [field.name, stateOf(field)]));
const askedAt = (form) => form.querySelector("[name=asked_at]")?.value;
const placeOf = (form) => DRAFT + (form.dataset.draft ?? form.getAttribute("action"));
const hasDraft = (form) => form.hasAttribute("data-swap") && typedFields(form).length > 0;

export function setState(field, state) {
  field[field.type === "checkbox" ? "checked" : "value"] = state;
  field.closest("details")?.setAttribute("open", "");
}

function withStorage(action, isLasting = true) {
  try {
    action(isLasting ? localStorage : sessionStorage);
  } catch {
    // The browser forbids storage, or it is full. The form works without.
  }
}

function dropExpired(storage) {
  for (const [prefix, lifetime] of Object.entries(LIFETIMES)) {
    for (const key of Object.keys(storage).filter((key) => key.startsWith(prefix))) {
      if (Date.now() - JSON.parse(storage.getItem(key)).at > lifetime) storage.removeItem(key);
    }
  }
}

export function saveDraft(form) {
  if (!hasDraft(form)) return;
  const draft = { at: Date.now(), asked: askedAt(form), from: openedAs.get(placeOf(form)), values: statesOf(form) };
  withStorage((storage) => storage.setItem(placeOf(form), JSON.stringify(draft)), "draft" in form.dataset);
}

export function dropDraft(form) {
  if (hasDraft(form)) withStorage((storage) => storage.removeItem(placeOf(form)), "draft" in form.dataset);
}

function restoreDraft(storage, form) {
  const { asked, from, values } = JSON.parse(storage.getItem(placeOf(form))) ?? {};
  // After a restore, the number may be another trial's.
  if (!values || (asked && asked !== askedAt(form)) || from !== openedAs.get(placeOf(form))) return;
  showRows(form, Object.keys(values));
  // A field that was left as it was opened shows what is stored by now.
  const opened = values.opened && JSON.parse(values.opened).values;
  for (const field of draftFields(form)) {
    if (!Object.hasOwn(values, field.name) || values[field.name] === stateOf(field)) continue;
    if (opened && values[field.name] === (opened[field.name] ?? "")) continue;
    setState(field, values[field.name]);
    field.dispatchEvent(new Event("change", { bubbles: true }));
  }
}

export function restoreDrafts() {
  withStorage(dropExpired);
  for (const form of [...document.forms].filter(hasDraft)) {
    if (!form.dataset.draft) openedAs.set(placeOf(form), JSON.stringify(statesOf(form)));
    withStorage((storage) => restoreDraft(storage, form), "draft" in form.dataset);
  }
}

function purposeOf(form) {
  const fields = new URLSearchParams(new FormData(form));
  fields.delete("key");
  return `${KEY}${new URL(form.action).pathname}?${fields}`;
}

/** A form with `data-once` that got no reply goes with the same key next time, though its page was drawn anew. */
export function keepKey(form) {
  if (!form.hasAttribute("data-once")) return;
  withStorage((storage) => {
    dropExpired(storage);
    const field = form.elements.key;
    field.value = JSON.parse(storage.getItem(purposeOf(form)))?.key ?? field.value;
    storage.setItem(purposeOf(form), JSON.stringify({ at: Date.now(), key: field.value }));
  });
}

export function forgetKey(form) {
  if (form.hasAttribute("data-once")) withStorage((storage) => storage.removeItem(purposeOf(form)));
}
