// What the screens share. Text reaches the page only through `textContent`, never as markup.

export const REFERENCE = 0;
export const MIXTURE = 1;
export const FIRST_ITEM = 2;
const PATIENCE = 30_000; // ms for an answer that holds no sound
const SECOND_PRESS = { ms: 1200, pixels: 40 };

let pressed = null; // where a button that leads on was last pressed, and when that or its new screen was

export const element = (id) => document.getElementById(id);

export function show(...ids) {
  for (const screen of document.querySelectorAll("main > section, #keys")) screen.hidden = !ids.includes(screen.id);
  if (pressed) pressed.at = performance.now();
}

// Shows an error or a text, or with null takes the last one away.
export function complain(problem) {
  element("problem").textContent = problem?.message ?? problem ?? "";
  element("problem").hidden = !problem;
}

// The second half of a double click would land on the next screen's button.
export function onPress(id, action) {
  element(id).onclick = (event) => {
    pressed = event.detail ? { x: event.clientX, y: event.clientY, at: performance.now() } : null;
    if (event.detail < 2) action();
  };
}

// Whether a press was meant for such a button, which a new screen or a closing keyboard has since moved away.
export function isSecondPress({ clientX, clientY, timeStamp }) {
  if (!pressed || timeStamp - pressed.at > SECOND_PRESS.ms) return false;
  return Math.hypot(clientX - pressed.x, clientY - pressed.y) < SECOND_PRESS.pixels;
}

async function request(url, options = {}) {
  const response = await fetch(url, options).catch(() => {
    throw new Error("The server does not answer. Nothing is lost: please try again in a moment.");
  });
  if (response.ok) return response;
  const { error = `The server refused (${response.status}).` } = await response.json().catch(() => ({}));
  throw Object.assign(new Error(error), { status: response.status });
}

export async function ask(url, method = "GET", body = undefined) {
  const [headers, signal] = [{ "Content-Type": "application/json" }, AbortSignal.timeout?.(PATIENCE)];
  return (await request(url, { method, headers, signal, body: JSON.stringify(body) })).json();
}

export function fetchSounds(context, url, items) {
  const decode = async (_, slot) => context.decodeAudioData(await (await request(`${url}/${slot}`)).arrayBuffer());
  return Promise.all(Array.from({ length: FIRST_ITEM + items }, decode));
}

export function soundButtons(items, choose) {
  const labels = ["Reference", "Mixture", ...Array.from({ length: items }, (_, index) => index + 1)];
  return labels.map((textContent, slot) =>
    Object.assign(document.createElement("button"), { textContent, onclick: () => choose(slot) }),
  );
}

// Returns the slot that a key asks for, or undefined.
export function slotForKey(event, current, items) {
  const slots = FIRST_ITEM + items;
  const digit = /^(?:Digit|Numpad)(\d)$/.exec(event.code); // by position: some layouts shift their digits
  if (digit) return [FIRST_ITEM + ((Number(digit[1]) + 9) % 10)].find((slot) => slot < slots);
  return {
    r: REFERENCE,
    m: MIXTURE,
    arrowright: ((current ?? -1) + 1) % slots,
    arrowleft: ((current ?? 0) + slots - 1) % slots,
  }[event.key.toLowerCase()];
}

// The browser's storage holds only conveniences, so the test goes on where it is blocked.
export function remember(key, value) {
  try {
    if (value === null) localStorage.removeItem(key);
    else localStorage.setItem(key, JSON.stringify(value));
  } catch {
    if (value !== null) remember(key, null); // or a full storage would keep giving the old value
  }
}

export function recall(key) {
  try {
    return JSON.parse(localStorage.getItem(key));
  } catch {
    return null;
  }
}
