// Questions to the program that serves the page.

const TIMEOUT_MS = 10_000;

/** Throws the server's reason if it refuses. */
export async function fetchFrom(path, query) {
  const given = Object.entries(query).filter(([, value]) => (value ?? null) !== null);
  const reply = await fetch(`${path}?${new URLSearchParams(given)}`, {
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  if (!reply.ok) throw new Error(await reply.text());
  return reply;
}

/** Null if there is no answer. */
export const ask = (path, query) =>
  fetchFrom(path, query)
    .then((reply) => reply.json())
    .catch(() => null);

/** Columns of equal length, as a list of objects. */
export function rowsOf(columns) {
  const names = Object.keys(columns);
  return columns[names[0]].map((_, n) => {
    const made = {};
    for (const name of names) made[name] = columns[name][n];
    return made;
  });
}

/** Asks one question again and again: at once if it has changed, and never twice at a time. */
export class Repeated {
  #asked = "";
  #dueAt = 0;
  #isWaiting = false;

  constructor(path, take) {
    Object.assign(this, { path, take });
  }

  /** The answer holds for so many `seconds`, unless the `topic` changes. */
  async refresh(query, topic, seconds) {
    const isDue = topic !== this.#asked || performance.now() >= this.#dueAt;
    if (this.#isWaiting || !isDue) return;
    [this.#isWaiting, this.#asked] = [true, topic];
    const answer = await ask(this.path, query);
    this.#isWaiting = false;
    this.#dueAt = performance.now() + 1000 * (answer ? seconds : 1);
    if (answer) this.take(answer, query);
  }
}
