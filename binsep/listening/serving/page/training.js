// The training phase: every sound of the test on one screen, unnamed and unscored.

import { complain, element, fetchSounds, onPress, REFERENCE, show, slotForKey, soundButtons } from "./common.js";

export class Training {
  #row = 0;
  #loaded = null;
  #requests = 0;
  #leaving = false;

  constructor(player, url, counts, done) {
    Object.assign(this, { player, url, counts, done });
    this.buttons = counts.map((items, row) => soundButtons(items, (slot) => this.#play(row, slot)));
    const rows = this.buttons.map((buttons, row) => {
      const group = Object.assign(document.createElement("div"), { role: "group", ariaLabel: `Row ${row + 1}` });
      group.append(...buttons);
      return group;
    });
    element("training-rows").replaceChildren(...rows);
    element("training-stop").onclick = () => player.pause();
    onPress("start-rating", () => this.#leave());
    show("question", "training", "keys");
  }

  // An Enter before any sound was asked for was most likely meant for the screen before.
  proceed() {
    if (this.#requests) this.#leave();
    else complain("Listen to these sounds first, or choose “Start rating”.");
  }

  // No row may arrive after the first trial has: it would replace the sounds being rated.
  async #leave() {
    if (this.#leaving) return;
    this.#leaving = true;
    this.#requests++;
    this.player.pause(); // which also redraws
    await this.done();
    this.#leaving = false;
    this.render();
  }

  // Rows load on demand, since all of a long test would not fit in memory.
  async #play(row, slot) {
    if (this.#leaving) return;
    const request = ++this.#requests;
    this.#row = row;
    try {
      if (this.#loaded !== row) {
        const buffers = await fetchSounds(this.player.context, `${this.url}/${row}`, this.counts[row]);
        if (request !== this.#requests) return;
        this.#loaded = row;
        this.player.load(buffers);
      }
      this.player.select(slot);
      complain(null);
    } catch (error) {
      complain(error);
    }
  }

  render() {
    const { playing, selected } = this.player;
    this.buttons.forEach((buttons, row) =>
      buttons.forEach((button, slot) => (button.ariaPressed = playing && row === this.#loaded && slot === selected)),
    );
    element("training-stop").disabled = !playing;
    element("start-rating").textContent = this.#leaving ? "Loading…" : "Start rating";
    element("start-rating").ariaDisabled = this.#leaving;
  }

  // Returns whether the key was used.
  press(event) {
    const slot = slotForKey(event, this.player.selected, this.counts[this.#row]);
    const move = { ArrowDown: 1, ArrowUp: this.counts.length - 1 }[event.key];
    if (slot !== undefined) this.#play(this.#row, slot);
    else if (move !== undefined) this.#play((this.#row + move) % this.counts.length, REFERENCE);
    return slot !== undefined || move !== undefined;
  }
}
