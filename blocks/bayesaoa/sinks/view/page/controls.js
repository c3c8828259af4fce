// The controls show what the graph says, except while they are being changed.

const fieldset = document.getElementById("controls");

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

function note({ controls, read_only, ended }) {
  if (!Object.keys(controls).length) return "this graph has none";
  if (ended) return "the stream has ended";
  return read_only ? "read-only, as the view is open to the network" : "changes land between frames";
}

export function showControls(state) {
  const { controls } = state;
  fieldset.disabled = state.read_only || state.ended;
  document.getElementById("controls-note").textContent = note(state);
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

async function send(control, value, outcome) {
  const report = (text, refused = false) => {
    outcome.textContent = text;
    outcome.classList.toggle("refused", refused);
  };
  report("Applying…");
  try {
    const reply = await fetch("change", {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify({ control, value }),
    });
    if (reply.ok) report(`Took effect at frame ${(await reply.json()).frame}.`);
    else report(`Not changed: ${await reply.text()}`, true);
  } catch {
    report("The graph did not answer.", true);
  }
}

export const isChanging = () => unanswered > 0;

/** Changes go one after another, so that the last one made is the one that stays. */
export function change(control, value, outcome) {
  unanswered += 1;
  queue = queue.then(() => send(control, value, outcome)).then(() => (unanswered -= 1));
}

fieldset.addEventListener("input", ({ target }) => showValue(target));
fieldset.addEventListener("change", ({ target: { name, value } }) => {
  change(name, /^-?\d+$/.test(value) ? Number(value) : value, document.getElementById("outcome"));
});
