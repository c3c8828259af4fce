// The controls show what the graph says, except while they are being changed.

import { byId, element, fixed, write } from "./text.js";

const OUTCOME_MS = { made: 5000, refused: 20_000 };

const fieldset = byId("controls");

let queue = Promise.resolve();
let unanswered = 0;
let answeredAt = 0;
let isKeyDown = false;

/** Whether a state that was asked for then may be older than a change. */
export const isChanging = (askedAt) => unanswered > 0 || askedAt < answeredAt;

const outcomeOf = (input) => input.closest(".control").querySelector(".outcome");

function report(outcome, text, kind = "") {
  write(outcome, text);
  outcome.title = text;
  outcome.classList.toggle("refused", kind === "refused");
  clearTimeout(outcome.timer);
  if (kind) outcome.timer = setTimeout(() => report(outcome, ""), OUTCOME_MS[kind]);
}

function showValue(input) {
  const { unit } = input.dataset;
  const value = input.type === "range" ? fixed(Number(input.value), 0, " ") : "";
  write(input.nextSibling, value + unit);
}

function addControl(name, { label, kind, unit }) {
  const input = Object.assign(element(kind === "menu" ? "select" : "input", []), { name });
  input.dataset.unit = unit;
  if (kind === "slider") input.type = "range";
  if (kind === "entry") {
    Object.assign(input, {
      inputMode: "decimal",
      autocomplete: "off",
      placeholder: "as the radio has it",
    });
  }
  const outcome = Object.assign(element("p", []), { className: "outcome", role: "status" });
  const row = element("label", [element("span", [label]), input, element("span", [])]);
  fieldset.append(Object.assign(element("div", [row, outcome]), { className: "control" }));
}

function note({ controls, read_only, ended, isOffline }) {
  if (!Object.keys(controls).length) return "this graph has none";
  if (isOffline) return "off while the program does not answer";
  if (ended) return "the stream has ended";
  return read_only
    ? "read-only, as the view is open to the network"
    : "changes land between frames";
}

export function showControls(scene) {
  const { controls } = scene;
  fieldset.disabled = scene.read_only || scene.ended || scene.isOffline;
  write(byId("controls-note"), note(scene));
  for (const [name, control] of Object.entries(controls)) {
    if (!fieldset.elements.namedItem(name)) addControl(name, control);
  }
  for (const input of fieldset.querySelectorAll("select, input")) {
    const control = controls[input.name];
    input.closest(".control").hidden = !control;
    if (fieldset.disabled) input.isEdited = false;
    if (!control || isChanging(scene.askedAt) || input.isEdited || input.matches("input:active"))
      continue;
    if (control.kind === "menu") {
      const shown = [...input.options].map(({ value }) => value);
      if (shown.join() !== control.choices.join()) {
        input.replaceChildren(...control.choices.map((each) => new Option(each)));
      }
    } else if (control.kind === "slider") {
      [input.min, input.max] = [control.choices[0], control.choices.at(-1)];
    }
    // Setting a list's value, even to the same one, would disturb someone who has it open.
    if (input.value !== String(control.value)) input.value = control.value;
    showValue(input);
  }
}

async function send(control, value, outcome) {
  report(outcome, "Applying…");
  try {
    const reply = await fetch("change", {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify({ control, value }),
    });
    if (reply.ok) report(outcome, `Took effect at frame ${(await reply.json()).frame}.`, "made");
    else report(outcome, `Not changed: ${await reply.text()}`, "refused");
  } catch {
    report(outcome, "The graph did not answer.", "refused");
  }
}

/** Changes go one after another, so that the last one made is the one that stays. */
export function change(control, value, outcome) {
  unanswered += 1;
  queue = queue.then(async () => {
    await send(control, value, outcome);
    [unanswered, answeredAt] = [unanswered - 1, performance.now()];
  });
}

function apply(input) {
  const { name, value } = input;
  input.isEdited = false;
  change(
    name,
    input.type !== "text" && /^-?\d+$/.test(value) ? Number(value) : value,
    outcomeOf(input),
  );
}

function edit(input) {
  input.isEdited = true;
  report(outcomeOf(input), "Enter or Tab applies it, and Esc undoes it.");
}

fieldset.addEventListener("input", ({ target }) =>
  (target.type === "text" ? edit : showValue)(target),
);
// A closed menu changes with every arrow key, and each method on the way would be applied.
fieldset.addEventListener("change", ({ target }) => {
  if (target.matches("select") && isKeyDown) edit(target);
  else if (target.type !== "text") apply(target);
});
fieldset.addEventListener("keydown", (press) => {
  const { key, target } = press;
  isKeyDown = true;
  setTimeout(() => (isKeyDown = false));
  if (!target.isEdited || !["Enter", "Escape"].includes(key)) return;
  press.preventDefault();
  press.stopPropagation();
  if (key === "Enter") return apply(target);
  target.isEdited = false;
  report(outcomeOf(target), "");
});
fieldset.addEventListener("keypress", () => {
  isKeyDown = true;
  setTimeout(() => (isKeyDown = false));
});
fieldset.addEventListener("focusout", ({ target }) => target.isEdited && apply(target));
