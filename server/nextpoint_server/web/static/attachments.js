// Sends the files that are chosen for a trial. What is typed on the page stays as it is.

import { request } from "./regions.js";

const MOST_BYTES = 20 * 2 ** 20;
const MOST_FILES = 50;

/** A camera calls every photo image.jpg, so another content under a name that is taken gets a number. */
async function send(field, file) {
  if (file.size > MOST_BYTES) throw new RangeError("A file may have 20 MB. Compress it, or send its end.");
  const query = field.dataset.asked ? `?${new URLSearchParams({ asked_at: field.dataset.asked })}` : "";
  for (let attempt = 1; ; attempt++) {
    const name = attempt === 1 ? file.name : file.name.replace(/(\.[^.]*)?$/, `-${attempt}$1`);
    const reply = await request(field.dataset.attaches + encodeURIComponent(name) + query, { method: "POST", body: file });
    if (reply.ok) return name;
    const { code, detail } = await reply.json();
    if (code !== "file_differs" || attempt > MOST_FILES) throw new RangeError(detail);
  }
}

async function onChange({ target }) {
  if (!target.dataset?.attaches) return;
  const files = [...target.files];
  target.value = "";
  for (const file of files) {
    const line = Object.assign(document.createElement("p"), { className: "hint", textContent: `Sending ${file.name}…` });
    document.getElementById(`${target.id}-status`).append(line);
    addEventListener("beforeunload", holdPage);
    try {
      line.textContent = `${await send(target, file)} is attached.`;
    } catch (error) {
      const cause = error instanceof RangeError ? error.message : "The server did not answer. Choose it again.";
      Object.assign(line, { className: "error", textContent: `${file.name} is not attached. ${cause}` });
    }
    removeEventListener("beforeunload", holdPage);
  }
}

/** Saving the readings leaves the page, which would cut a file off. */
const holdPage = (event) => event.preventDefault();

export function enhanceAttachments() {
  document.addEventListener("change", onChange);
}
