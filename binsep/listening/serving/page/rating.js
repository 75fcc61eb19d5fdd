// One trial: a fader for each sound. Unsent scores are kept in the browser, so a reload loses none.

import { element, FIRST_ITEM, recall, remember, show, slotForKey, soundButtons } from "./common.js";

const UNRATED_POSITION = 50;

export class Rating {
  #saving = false;

  constructor(player, draftKey, items, save) {
    Object.assign(this, { player, draftKey, save });
    const draft = recall(draftKey);
    this.scores = draft?.scores.length === items ? draft.scores : Array(items).fill(null);
    this.buttons = soundButtons(items, (slot) => player.select(slot));
    this.faders = this.scores.map((_, item) => this.#fader(item));
    element("known").replaceChildren(...this.buttons.slice(0, FIRST_ITEM));
    element("faders").replaceChildren(...this.faders);
    element("comment").value = draft?.comment ?? "";
    element("comment").oninput = () => this.#keepDraft();
    element("play").onclick = () => player.toggle();
    element("loop").onchange = (event) => player.setLooping(event.target.checked);
    element("whole").onclick = () => player.setPassage(0, player.duration);
    element("next").onclick = () => this.proceed();
    this.#keepDraft();
    show("question", "rating", "keys");
  }

  // Touching a fader plays its sound, so nobody scores one sound while hearing another.
  #fader(item) {
    const fader = element("fader").content.firstElementChild.cloneNode(true);
    const slider = fader.querySelector("input");
    slider.ariaLabel = `Score of sound ${item + 1}`;
    slider.onpointerdown = slider.onfocus = () => this.player.select(FIRST_ITEM + item);
    slider.oninput = slider.onclick = () => this.#score(item, slider.valueAsNumber);
    fader.append(this.buttons[FIRST_ITEM + item]);
    return fader;
  }

  #score(item, score) {
    if (this.#saving) return this.render();
    this.scores[item] = Math.min(100, Math.max(0, score));
    this.#keepDraft();
    this.player.select(FIRST_ITEM + item);
  }

  #keepDraft() {
    remember(this.draftKey, { scores: this.scores, comment: element("comment").value });
  }

  async proceed() {
    if (element("next").disabled) return;
    this.#saving = true;
    this.player.pause();
    await this.save({ scores: this.scores, comment: element("comment").value });
    this.#saving = false;
    this.player.pause(); // redraws whichever screen is now showing
  }

  render() {
    const { player, scores } = this;
    this.buttons.forEach((button, slot) => (button.ariaPressed = slot === player.selected));
    this.faders.forEach((fader, item) => {
      fader.classList.toggle("unrated", scores[item] === null);
      fader.querySelector("output").textContent = scores[item] ?? "–";
      fader.querySelector("input").value = scores[item] ?? UNRATED_POSITION;
    });
    const unrated = scores.filter((score) => score === null).length;
    element("remaining").textContent = unrated ? `${unrated} of ${scores.length} still to score` : "";
    element("next").disabled = unrated > 0 || this.#saving;
    element("play").textContent = player.playing ? "Pause" : "Play";
    element("loop").checked = player.looping;
    element("whole").disabled = player.passage[0] === 0 && player.passage[1] >= player.duration;
  }

  #nudge(change) {
    const item = (this.player.selected ?? 0) - FIRST_ITEM;
    if (item >= 0) this.#score(item, (this.scores[item] ?? UNRATED_POSITION) + change);
  }

  // Returns whether the key was used.
  press(event) {
    const { player } = this;
    const slot = slotForKey(event, player.selected, this.scores.length);
    const step = event.shiftKey ? 10 : 1;
    const actions = {
      arrowup: () => this.#nudge(step),
      arrowdown: () => this.#nudge(-step),
      pageup: () => this.#nudge(10),
      pagedown: () => this.#nudge(-10),
      end: () => this.#nudge(100),
      home: () => this.#nudge(-100),
      l: () => player.setLooping(!player.looping),
      i: () => player.setPassage(player.position, player.passage[1]),
      o: () => player.setPassage(player.passage[0], player.position),
      w: () => player.setPassage(0, player.duration),
    };
    const action = slot === undefined ? actions[event.key.toLowerCase()] : () => player.select(slot);
    action?.();
    return action !== undefined;
  }
}
