// A chosen file's columns of numbers go into fields, where they can be looked over before anything is saved.

import { request } from "./regions.js";
import { addRow } from "./study-form.js";

const cell = (value) => value ?? "NaN";

function fillCurve(field, { samples }) {
  field.value = samples.map(cell).join("\n");
  field.dispatchEvent(new Event("input", { bubbles: true }));
  return samples.length;
}

function fillData(list, { columns }) {
  for (const { name, unit, values } of columns) {
    const named = [...list.children].find((row) => row.querySelector("input").value.trim() === name);
    const row = named ?? addRow(list);
    row.querySelector("input").value = name;
    row.querySelector('[name$=".unit"]').value = unit ?? "";
    row.querySelector("textarea").value = values.map(cell).join("\n");
  }
  list.querySelector("input").dispatchEvent(new Event("input", { bubbles: true }));
  return columns[0].values.length;
}

function curveAddress(field) {
  const [study] = location.pathname.match(/\/studies\/[^/]+/);
  return `/v1${study}/curve?${new URLSearchParams({ output: field.name.replace(/^.*?outputs\./, "") })}`;
}

async function onChange({ target }) {
  if (!target.dataset?.fills || !target.files.length) return;
  const [into, status] = [target.dataset.fills, `${target.id}-status`].map((id) => document.getElementById(id));
  const [address, fill] = into.matches("textarea") ? [curveAddress(into), fillCurve] : ["/v1/columns", fillData];
  const [file] = target.files;
  status.textContent = "Reading…";
  try {
    const reply = await request(address, { method: "POST", body: file });
    const read = await reply.json();
    status.textContent = reply.ok ? `Read ${fill(into, read)} rows of ${file.name}.` : read.detail;
    status.className = reply.ok ? "hint" : "error";
  } catch {
    status.textContent = "The server did not answer. Choose the file again, or paste its columns.";
  }
  // Or choosing the same file again, once it is mended, would do nothing.
  target.value = "";
}

export function enhanceFileFields() {
  document.addEventListener("change", onChange);
}
