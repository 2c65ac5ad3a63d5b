// Fetching HTML from the server, and putting a part of it in place without disturbing the reader.

const TIME = { month: "short", day: "numeric", hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
const THIS_YEAR = new Intl.DateTimeFormat(undefined, TIME);
const OTHER_YEAR = new Intl.DateTimeFormat(undefined, { ...TIME, year: "numeric" });

export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

export function request(address, options = {}) {
  return fetch(address, { ...options, headers: { Accept: "text/html", "X-Nextpoint-Page": "1" } });
}

export async function parse(reply) {
  return new DOMParser().parseFromString(await reply.text(), "text/html");
}

export function showLocalTimes(root) {
  for (const time of root.querySelectorAll("time")) {
    const date = new Date(time.dateTime);
    time.textContent = (date.getFullYear() === new Date().getFullYear() ? THIS_YEAR : OTHER_YEAR).format(date);
    time.title = time.dateTime;
  }
}

/** Gives `region` the content of `fresh`. Plots and panels, focus, scrolling and open menus carry over by id. */
export function replaceContent(region, fresh) {
  const focused = region.contains(document.activeElement) ? document.activeElement.id : "";
  const scrolled = [...region.querySelectorAll(".scroll[id]")].map((box) => [box.id, box.scrollLeft, box.scrollTop]);
  const opened = [...region.querySelectorAll("details[id][open]")].map((details) => details.id);
  const plots = [...region.querySelectorAll("[data-figure]")];
  showLocalTimes(fresh);
  for (const part of fresh.querySelectorAll("[data-figure], [data-panel]")) {
    const existing = document.getElementById(part.id);
    if (!existing) continue;
    for (const { name, value } of part.attributes) {
      if (name !== "class") existing.setAttribute(name, value);
    }
    part.replaceWith(existing);
  }
  region.replaceChildren(...fresh.childNodes);
  for (const plot of plots) if (!plot.isConnected) window.Plotly?.purge(plot);
  for (const id of opened) document.getElementById(id)?.setAttribute("open", "");
  for (const [id, left, top] of scrolled) document.getElementById(id)?.scrollTo(left, top);
  if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
}
