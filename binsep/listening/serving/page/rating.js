// One trial: a fader for each sound. Unsent scores are kept in the browser, so a reload loses none,
// and every tab that shows the trial shares them.

import { complain, element, FIRST_ITEM, onPress, recall, remember, show, slotForKey, soundButtons } from "./common.js";
import { Fader, UNRATED_POSITION } from "./fader.js";

const NEXT = { open: "Save and continue", saving: "Saving…", loading: "Loading…", saved: "Continue" };

export class Rating {
  #state = "open"; // a key of NEXT. Only an open trial can be changed
  #goOn = null;
  #reminded = false;

  // `save` takes the answer, and gives a function that opens the next screen.
  constructor(player, draftKey, items, save) {
    Object.assign(this, { player, draftKey, save });
    this.scores = Array(items).fill(null);
    this.buttons = soundButtons(items, (slot) => player.select(slot));
    this.faders = this.scores.map((_, item) => {
      const slot = FIRST_ITEM + item;
      return new Fader(item + 1, this.buttons[slot], () => player.select(slot), (score) => this.#score(item, score));
    });
    element("known").replaceChildren(...this.buttons.slice(0, FIRST_ITEM));
    element("faders").replaceChildren(...this.faders.map((fader) => fader.element));
    element("comment").value = "";
    element("comment").oninput = () => this.#edit({ comment: element("comment").value });
    element("play").onclick = () => player.toggle();
    element("loop").onchange = (event) => player.setLooping(event.target.checked);
    element("whole").onclick = () => player.setPassage(0, player.duration);
    onPress("next", () => this.proceed());
    this.#edit({});
    show("question", "rating", "keys");
  }

  // Scoring a sound plays it, so nobody scores one sound while hearing another.
  #score(item, score) {
    if (this.#state !== "open") return this.render();
    this.#edit({ scores: this.#draft.scores.map((old, index) => (index === item ? score : old)) });
    this.player.select(FIRST_ITEM + item);
    if (this.#reminded) this.#remind();
  }

  // Read anew for each use, since another tab may have changed it.
  get #draft() {
    const draft = recall(this.draftKey);
    if (draft?.scores.length === this.scores.length) return draft;
    return { scores: this.scores, comment: element("comment").value };
  }

  #edit(change) {
    const draft = { ...this.#draft, ...change };
    remember(this.draftKey, draft);
    this.#take(draft);
  }

  #take({ scores, comment }) {
    this.scores = scores;
    if (element("comment").value !== comment) element("comment").value = comment;
  }

  // Shows what another tab has entered.
  catchUp() {
    if (this.#state !== "open") return;
    this.#take(this.#draft);
    if (this.#reminded) this.#remind();
    else this.render();
  }

  async proceed() {
    if (this.#state === "saving" || this.#state === "loading") return;
    this.catchUp();
    // The page stays where it is: a second tap would land on whatever a scroll brought under the finger.
    if (this.scores.includes(null)) return this.#remind();
    complain(null);
    try {
      if (!this.#goOn) {
        this.#enter("saving");
        this.#goOn = await this.save({ scores: this.scores, comment: element("comment").value });
        remember(this.draftKey, null);
      }
      this.#enter("loading");
      await this.#goOn();
    } catch (error) {
      this.#enter(this.#goOn ? "saved" : "open");
      complain(this.#goOn ? `This trial is saved, but the next did not load. ${error.message}` : error);
    }
  }

  #enter(state) {
    this.#state = state;
    this.player.pause(); // which also redraws
  }

  #remind() {
    const numbers = this.scores.flatMap((score, item) => (score === null ? [`${item + 1}`] : []));
    this.#reminded = numbers.length > 0;
    const list = new Intl.ListFormat("en-GB").format(numbers);
    complain(this.#reminded ? `Score sound${numbers.length > 1 ? "s" : ""} ${list} before you go on.` : null);
    this.render();
  }

  render() {
    const { player, scores } = this;
    const [locked, waiting] = [this.#state !== "open", ["saving", "loading"].includes(this.#state)];
    this.buttons.forEach((button, slot) => (button.ariaPressed = slot === player.selected));
    this.faders.forEach((fader, item) => fader.render(scores[item], locked));
    element("faders").classList.toggle("reminded", this.#reminded);
    element("comment").readOnly = locked;
    const unrated = scores.filter((score) => score === null).length;
    const status = this.#goOn ? "Saved" : locked ? "Waiting for the server" : "";
    element("remaining").textContent = unrated ? `${unrated} of ${scores.length} still to score` : status;
    element("next").textContent = NEXT[this.#state];
    element("next").ariaDisabled = unrated > 0 || waiting; // not `disabled`: a press too early gets an answer
    element("play").textContent = player.playing ? "Pause" : "Play";
    element("loop").checked = player.looping;
    element("whole").disabled = player.passage[0] === 0 && player.passage[1] >= player.duration;
  }

  #nudge(change) {
    const item = (this.player.selected ?? 0) - FIRST_ITEM;
    if (item >= 0) this.#score(item, Math.min(100, Math.max(0, (this.scores[item] ?? UNRATED_POSITION) + change)));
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
