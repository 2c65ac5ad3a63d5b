// What the browser keeps of a form until the server has taken it.
// A draft has what is typed, and the hidden fields with `data-kept`, by which the server knows the form after a reload.

const DRAFT = "nextpoint-draft:";
const KEY = "nextpoint-key:";
const HOUR = 3600 * 1000;
// Later than that, the same setting is more likely meant as a repeat.
const LIFETIMES = { [DRAFT]: 90 * 24 * HOUR, [KEY]: HOUR };

export const typedFields = (form) => form.querySelectorAll("input:not([type=hidden], [type=file]), select, textarea");
const draftFields = (form) => [...typedFields(form), ...form.querySelectorAll("[data-kept]")];
const askedAt = (form) => form.querySelector("[name=asked_at]")?.value;

function withStorage(action) {
  try {
    action(localStorage);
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
  if (!form.dataset.draft) return;
  const values = Object.fromEntries(draftFields(form).map((field) => [field.name, field.value]));
  const draft = JSON.stringify({ at: Date.now(), asked: askedAt(form), values });
  withStorage((storage) => storage.setItem(DRAFT + form.dataset.draft, draft));
}

export function dropDraft(form) {
  if (form.dataset.draft) withStorage((storage) => storage.removeItem(DRAFT + form.dataset.draft));
}

function restoreDraft(storage, form) {
  const { asked, values = {} } = JSON.parse(storage.getItem(DRAFT + form.dataset.draft)) ?? {};
  // After a restore, the number may be another trial's.
  if (asked && asked !== askedAt(form)) return;
  // A field that was left as it was opened shows what is stored by now.
  const opened = values.opened && JSON.parse(values.opened).values;
  for (const field of draftFields(form)) {
    if (!Object.hasOwn(values, field.name) || values[field.name] === field.value) continue;
    if (opened && values[field.name] === (opened[field.name] ?? "")) continue;
    field.value = values[field.name];
    field.closest("details")?.setAttribute("open", "");
  }
}

export function restoreDrafts() {
  withStorage((storage) => {
    dropExpired(storage);
    for (const form of document.querySelectorAll("form[data-draft]")) restoreDraft(storage, form);
  });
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
