// Keeps a page current. It polls a short mark, and only when that changes fetches the page and its panels again.
// A region has `data-live`; a panel has `data-panel`, the address of content that takes the server a while.
// A panel in a closed tab waits until that is opened.
// After a blank, the mark has a pulse that changes as runs progress. Only panels with `data-running` follow that.

import { drawFigures } from "./figures.js";
import { parse, pause, replaceContent, request } from "./regions.js";

const POLL_MILLISECONDS = 1500;
// A study that never rests must not keep the server drawing: rest this many times as long as an update took.
const REST = 3;
const LONGEST_REST_MILLISECONDS = 15000;
const PULSE_MILLISECONDS = 4000;

const main = document.querySelector("main");
const served = new WeakMap();
const current = new WeakSet();
// Whether to fetch the page again at once.
let steered = "unfinished" in main.dataset;
let wake = () => {};

/** Its message is for the reader. */
class Refused extends Error {}

async function get(address) {
  const reply = await request(address);
  if (reply.status === 401) throw new Refused("You are signed out. Reload the page to sign in.");
  if (reply.status === 404 && address === main.dataset.poll) throw new Refused("This study has been deleted.");
  return reply;
}

function tell(trouble) {
  const banner = document.getElementById("connection");
  banner.hidden = !trouble;
  if (trouble !== banner.textContent) banner.textContent = trouble;
}

/** Replacing a region would swallow a click that has begun, or close a list of options. */
function inUse(region) {
  return region.matches(":active") || (CSS.supports("selector(:open)") && region.querySelector("select:open"));
}

async function update(region, fresh) {
  const html = fresh.innerHTML;
  if (served.get(region) === html) return;
  for (let tries = 0; tries < 50 && inUse(region); tries++) await pause(200);
  if (steered) return;
  served.set(region, html);
  const typing = [...region.querySelectorAll("input[id]:not([type])")].filter((it) => it.value !== it.defaultValue);
  const texts = typing.map(({ id, value }) => ({ id, value }));
  // Or removing a field would commit half a number.
  for (const field of typing) field.value = field.defaultValue;
  replaceContent(region, fresh);
  for (const { id, value } of texts) Object.assign(document.getElementById(id) ?? {}, { value });
}

async function loadRegions() {
  const reply = await get(main.dataset.source || location.href);
  if (!reply.ok) throw new TypeError(reply.statusText);
  const page = await parse(reply);
  const { source, mark } = page.querySelector("main").dataset;
  // The address now stands for another page, as when a second tab has fetched this station a trial.
  if (source !== main.dataset.source) location.reload();
  for (const region of main.querySelectorAll("[data-live]")) {
    const fresh = page.getElementById(region.id);
    if (fresh) await update(region, fresh);
  }
  return mark;
}

function outdate(which) {
  for (const panel of main.querySelectorAll(which)) {
    current.delete(panel);
    if (panel.closest("[hidden]")) panel.setAttribute("aria-busy", "true");
  }
}

function nextPanel() {
  const due = [...main.querySelectorAll("[data-panel]")].filter((it) => !current.has(it) && !it.closest("[hidden]"));
  // The overview's plot needs no fit, so it does not wait for the advice.
  return due.find((it) => it.id === "progress-panel") ?? due[0];
}

async function loadPanels() {
  for (let panel; !steered && (panel = nextPanel()); ) {
    const address = panel.dataset.panel;
    const reply = await get(address);
    if (reply.status > 500) throw new TypeError(reply.statusText);
    const page = await parse(reply);
    // The profiler has been moved meanwhile, and is up to date.
    if (address === panel.dataset.panel) {
      await update(panel, page.querySelector("main") ?? page.body);
      await drawFigures(panel);
    }
    current.add(panel);
    panel.removeAttribute("aria-busy");
  }
}

async function follow() {
  // What the regions show.
  let mark = main.dataset.mark;
  let pulsed = -Infinity;
  for (let first = true; ; first = false) {
    const began = performance.now();
    try {
      if (first || steered || !document.hidden) {
        const now = first || steered ? mark : await (await get(main.dataset.poll)).text();
        if (steered || now.split(" ")[0] !== mark?.split(" ")[0]) {
          steered = false;
          mark = null;
          outdate("[data-panel]");
          mark = await loadRegions();
        } else if (now !== mark && began - pulsed > PULSE_MILLISECONDS) {
          pulsed = began;
          await loadRegions();
          outdate("[data-panel][data-running]");
          mark = now;
        }
        await loadPanels();
        // Those that came with the page itself, as a trial's curves do.
        await drawFigures(main);
        tell("");
      }
    } catch (error) {
      if (error instanceof Refused) tell(error.message);
      else if (error instanceof TypeError) tell("The server does not answer, so this page may be out of date.");
      else reportError(error);
    }
    const rest = Math.min(REST * (performance.now() - began), LONGEST_REST_MILLISECONDS);
    const woken = new Promise((resolve) => (wake = resolve));
    if (!steered) await Promise.race([pause(Math.max(POLL_MILLISECONDS, first ? 0 : rest)), woken]);
  }
}

/** Sorting, paging and the choice of plots are in the address, so they survive a reload and can be shared. */
function steer(choices) {
  const address = new URL(location.href);
  for (const [name, value] of choices) {
    if (value) address.searchParams.set(name, value);
    else address.searchParams.delete(name);
  }
  history.replaceState(null, "", address);
  steered = true;
  wake();
}

export function keepCurrent() {
  if (!main.dataset.poll) return;
  main.addEventListener("click", (event) => {
    const link = event.target.closest("a[data-steer]");
    if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    steer(new URL(link.href).searchParams);
  });
  main.addEventListener("change", ({ target }) => {
    if (!target.form?.matches("[data-steer]")) return;
    target.closest("[data-panel]")?.setAttribute("aria-busy", "true");
    steer(new FormData(target.form));
  });
  document.addEventListener("visibilitychange", () => wake());
  addEventListener("hashchange", () => wake());
  follow();
}
