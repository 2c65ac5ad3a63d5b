// The profiler. The server works out every answer; this sends each move, and puts the reply around the controls.
import { parse, request } from "./regions.js";

const FIELDS = "[data-parameter]:not([type=range])";
// The parameters that were typed since a slider last moved, the latest last. In a recipe, the other parts give way.
let typed = [];
let next;
let moving;
let isSliderAhead = false;

/** `sent` has each field's text in the request. One that has been edited since is ahead of the reply. */
function show(panel, fresh, sent) {
  // Updates of the page then keep the setting.
  panel.dataset.panel = fresh.getElementById("profile").dataset.address;
  for (const part of fresh.querySelectorAll("[data-shown]")) document.getElementById(part.id)?.replaceWith(part);
  for (const control of fresh.querySelectorAll("[data-parameter]")) {
    const old = document.getElementById(control.id);
    if (!old) continue;
    old.disabled = control.disabled;
    const isAhead = old.type === "range" ? old === document.activeElement : old.value !== sent.get(old.id);
    if (!isAhead) old.value = old.defaultValue = control.value;
  }
}

/** One request at a time. Moves that come meanwhile give way to the latest. */
async function sendMoves(panel) {
  while (next) {
    const address = new URL(panel.querySelector("#profile").dataset.base, location.href);
    const fields = [...panel.querySelectorAll(FIELDS)];
    const sent = new Map(fields.map((field) => [field.id, field.value]));
    const isSlider = next.type === "range";
    for (const field of fields) address.searchParams.set(field.name, field.value);
    for (const name of isSlider ? [next.dataset.parameter] : typed) address.searchParams.append("moved", name);
    if (isSlider) address.searchParams.set("position", next.value);
    next = undefined;
    try {
      show(panel, await parse(await request(address)), sent);
      panel.classList.remove("stale");
      isSliderAhead = next?.type === "range";
    } catch {
      panel.classList.add("stale");
    }
  }
  moving = undefined;
}

function move(control) {
  const name = control.dataset.parameter;
  isSliderAhead = control.type === "range";
  typed = isSliderAhead ? [] : [...typed.filter((other) => other !== name), name];
  next = control;
  moving ??= sendMoves(control.closest("[data-panel]"));
}

/** The form sends the fields as they stand, so it waits until they have caught up with a slider. */
async function onSubmit(event) {
  if (event.target.id !== "profile-queue" || !isSliderAhead) return;
  event.preventDefault();
  event.stopPropagation();
  await moving;
  if (!isSliderAhead) document.getElementById("profile-queue").requestSubmit();
}

function onKey(event) {
  // Enter shows the prediction. It must not spend an experiment.
  if (event.key === "Enter" && event.target.matches("[data-parameter]")) {
    event.preventDefault();
    if (event.target.matches(FIELDS)) move(event.target);
  }
  // By itself, an arrow key moves a hundredth, which among a few levels is no move at all.
  const direction = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 }[event.key];
  if (!direction || !event.target.dataset?.step) return;
  event.preventDefault();
  event.target.valueAsNumber += direction * event.target.dataset.step;
  move(event.target);
}

export function enhanceProfiler() {
  document.addEventListener("keydown", onKey);
  document.addEventListener("submit", onSubmit, { capture: true });
  document.addEventListener("input", ({ target }) => target.matches("[data-parameter][type=range]") && move(target));
  document.addEventListener("change", ({ target }) => target.matches(FIELDS) && move(target));
}
