// The controls show what the graph says, except while they are being changed.

const fieldset = document.getElementById("controls");
const outcome = document.getElementById("outcome");

let queue = Promise.resolve();
let unanswered = 0;

function showValue(input) {
  const unit = input.dataset.unit ? ` ${input.dataset.unit}` : "";
  const output = input.parentElement.querySelector("output");
  if (output) output.textContent = input.value.replace("-", "−") + unit;
}

function addControl(name, { label, slides, unit }) {
  const row = document.createElement("label");
  const input = document.createElement(slides ? "input" : "select");
  input.name = name;
  input.dataset.unit = unit;
  row.append(`${label} `, input);
  if (slides) {
    input.type = "range";
    row.append(document.createElement("output"));
  }
  fieldset.append(row);
}

export function showControls(controls, readOnly) {
  fieldset.disabled = readOnly;
  document.getElementById("controls-note").textContent = readOnly
    ? "read-only, as the view is open to the network"
    : Object.keys(controls).length
      ? "changes land between frames"
      : "this graph has none";
  for (const [name, control] of Object.entries(controls)) {
    if (!fieldset.elements.namedItem(name)) addControl(name, control);
  }
  for (const input of fieldset.querySelectorAll("select, input")) {
    const control = controls[input.name];
    input.parentElement.hidden = !control;
    if (!control || unanswered || input.matches("input:active")) continue;
    if (input instanceof HTMLSelectElement) {
      const shown = [...input.options].map(({ value }) => value);
      if (shown.join() !== control.choices.join()) {
        input.replaceChildren(...control.choices.map((choice) => new Option(choice)));
      }
    } else {
      [input.min, input.max] = [control.choices[0], control.choices.at(-1)];
    }
    // Setting a list's value, even to the same one, would disturb someone who has it open.
    if (input.value !== String(control.value)) input.value = control.value;
    showValue(input);
  }
}

function report(text, refused = false) {
  outcome.textContent = text;
  outcome.classList.toggle("refused", refused);
}

async function send(input) {
  const value = /^-?\d+$/.test(input.value) ? Number(input.value) : input.value;
  report("Applying…");
  try {
    const reply = await fetch("change", {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify({ control: input.name, value }),
    });
    if (reply.ok) report(`Took effect at frame ${(await reply.json()).frame}.`);
    else report(`Not changed: ${await reply.text()}`, true);
  } catch {
    report("The graph did not answer.", true);
  }
}

fieldset.addEventListener("input", ({ target }) => showValue(target));
fieldset.addEventListener("change", ({ target }) => {
  unanswered += 1;
  // One after another, so that the last change made is the one that stays.
  queue = queue.then(() => send(target)).then(() => (unanswered -= 1));
});
