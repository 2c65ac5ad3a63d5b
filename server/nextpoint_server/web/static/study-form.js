// The form that creates or amends a study: rows come and go, and only the fields that apply are shown.

const rowOf = (name) => name.split(".", 2).join(".");
const edited = (element) => element.dispatchEvent(new Event("input", { bubbles: true }));

function appendRow(list, index) {
  const row = document.getElementById(`${list.id}-template`).content.firstElementChild.cloneNode(true);
  for (const element of row.querySelectorAll("*")) {
    for (const attribute of element.attributes) attribute.value = attribute.value.replace("@", index);
  }
  list.dataset.next = Math.max(list.dataset.next, Number(index) + 1);
  return list.appendChild(row);
}

export function addRow(list) {
  const row = appendRow(list, list.dataset.next);
  row.querySelector("input, select").focus();
  return row;
}

/** Gives a form just the rows that the fields of these names stand in. */
export function showRows(form, names) {
  const wanted = new Set(names.map(rowOf));
  for (const row of form.querySelectorAll(".entry")) {
    if (!wanted.delete(rowOf(row.querySelector("[name]").name))) row.remove();
  }
  for (const [group, index] of [...wanted].map((row) => row.split("."))) {
    const list = form.querySelector(`.entries[id="${CSS.escape(group)}s"]`);
    if (list) appendRow(list, index);
  }
}

function onClick({ target }) {
  if (target.dataset.add) addRow(document.getElementById(target.dataset.add));
  if ("remove" in target.dataset) {
    const row = target.closest(".entry");
    const adder = document.querySelector(`[data-add="${row.parentElement.id}"]`);
    row.remove();
    adder.focus();
    edited(adder);
  }
}

function onChange({ target }) {
  if (target.name?.endsWith(".kind")) target.closest(".entry").dataset.kind = target.value;
  if (target.name !== "solver") return;
  for (const part of document.querySelectorAll("[data-solver]")) part.hidden = part.dataset.solver !== target.value;
}

/** A field of one line would join a spreadsheet's cells with blanks, into one text. */
function onPaste(event) {
  const cells = event.clipboardData.getData("text").split(/[\r\n\t]+/).filter((cell) => cell.trim());
  const field = event.target;
  if (cells.length < 2 || !/\.(choices|costs)$|^weights$/.test(field.name)) return;
  event.preventDefault();
  field.setRangeText(cells.map((cell) => cell.trim()).join("; "), field.selectionStart, field.selectionEnd, "end");
  edited(field);
}

export function enhanceStudyForm() {
  const region = document.getElementById("study-form");
  region?.addEventListener("click", onClick);
  region?.addEventListener("change", onChange);
  region?.addEventListener("paste", onPaste);
}
