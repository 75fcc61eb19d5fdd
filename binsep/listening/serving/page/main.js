// The way through the test. The server says which trial is next; the address bar holds the listener's token.

import { ask, complain, element, fetchSounds, recall, remember, show } from "./common.js";
import { Player } from "./player.js";
import { Rating } from "./rating.js";
import { Training } from "./training.js";
import { Waveform } from "./waveform.js";

const token = location.hash.slice(1);
const home = `listeners/${encodeURIComponent(token)}`;
const draftKey = (step) => `binsep/${token}/${step}`;
const LATEST = "binsep/latest";

let test, player, screen;

function welcome() {
  const parts = test.questions.map(({ title }) => Object.assign(document.createElement("li"), { textContent: title }));
  element("parts").replaceChildren(...parts);
  const counted = (count, unit) => (count === 1 ? `one ${unit}` : `${count} ${unit}s`);
  element("extent").textContent = `${counted(parts.length, "part")} of ${counted(test.trials, "trial")}`;
  element("begin").onsubmit = (event) => {
    event.preventDefault();
    event.submitter.disabled = true;
    ask("listeners", "POST", { listener: element("name").value })
      .then((reply) => (location.hash = reply.token), complain)
      .finally(() => (event.submitter.disabled = false));
  };
  const latest = recall(LATEST);
  if (latest && latest.token !== token) {
    const link = { href: `#${latest.token}`, textContent: `Continue as ${latest.listener}`, hidden: false };
    Object.assign(element("resume"), link);
  }
  show("welcome");
  element("name").focus();
}

async function advance(progress) {
  const { listener, step } = progress;
  element("listener").textContent = listener;
  element("progress").value = step === null ? 1 : step / (test.trials * test.questions.length);
  remember(LATEST, step === null ? null : { token, listener });
  if (step === null) {
    open(() => show("finished"), []);
  } else if (step % test.trials === 0 && !recall(draftKey(step))) {
    open(() => new Training(player, `${home}/training`, progress.training, () => rate(progress).catch(complain)), []);
    element("rest").textContent = step ? "That part is done. Take a break before this one." : "";
    introduce(step, "Training");
  } else {
    await rate(progress);
  }
}

async function rate({ step, sounds }) {
  const buffers = await fetchSounds(player.context, `${home}/steps/${step}`, sounds);
  open(() => new Rating(player, draftKey(step), sounds, (answer) => save(step, answer)), buffers);
  introduce(step, `Trial ${(step % test.trials) + 1} of ${test.trials}`);
  element("hint").append(" One of the numbered sounds is the reference.");
}

async function save(step, answer) {
  let conflict = null;
  const progress = await ask(`${home}/steps/${step}`, "PUT", answer).catch((error) => {
    if (error.status !== 409) throw error;
    conflict = error;
    return ask(home);
  });
  return () => advance(progress).then(() => complain(conflict));
}

function open(build, buffers) {
  complain(null);
  screen = build();
  player.load(buffers);
  scrollTo(0, 0);
}

function introduce(step, phase) {
  const part = Math.floor(step / test.trials);
  const { title, instruction, hint } = test.questions[part];
  element("position").textContent = `Part ${part + 1} of ${test.questions.length}: ${title} · ${phase}`;
  element("instruction").textContent = instruction;
  element("hint").textContent = hint;
  element("instruction").focus({ preventScroll: true });
}

// Space and Enter keep their usual meaning on a control that was reached with Tab.
let tabbing = false;

// A keyboard on a screen has no Shift+Enter, so there Enter itself starts a new line.
const isTyping = (event) => event.key !== "Enter" || event.shiftKey || matchMedia("(pointer: coarse)").matches;

function press(event) {
  if (event.key === "Tab") tabbing = true;
  if (!screen || event.isComposing || event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.target === element("comment") && isTyping(event)) return;
  if (event.key === " " || event.key === "Enter") {
    if (tabbing && event.target.matches(event.key === " " ? "button, [type=checkbox]" : "button")) return;
    event.preventDefault();
    if (event.repeat) return;
    if (event.key === " ") player.toggle();
    else screen.proceed();
  } else if (screen.press(event)) {
    tabbing = false;
    event.preventDefault();
  }
}

async function start() {
  test = await ask("test");
  document.title = element("title").textContent = test.title;
  if (!token) return welcome();
  player = new Player(new AudioContext({ sampleRate: test.rate }));
  player.addEventListener("change", () => screen?.render());
  new Waveform(element("waveform"), player);
  try {
    await advance(await ask(home));
  } catch (error) {
    if (error.status === 404) welcome();
    throw error;
  }
}

addEventListener("hashchange", () => location.reload());
addEventListener("storage", () => screen?.catchUp?.());
addEventListener("keydown", press);
addEventListener("pointerdown", () => (tabbing = false));
start().catch(complain);
