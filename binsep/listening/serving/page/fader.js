// One sound's fader. A finger or a pen scores as it lifts from a tap or from a drag along the fader,
// and never by a swipe that scrolls the page.

import { element, isSecondPress } from "./common.js";

export const UNRATED_POSITION = 50;
const TAP = 10; // pixels that a finger may slip in a tap
const GRIP = 28; // pixels from the knob's middle at which a finger holds it
const HOOK = 20; // pixels straight across the fader at which a drag turns out to be a swipe
const OFF_THE_FADER = 48; // the same, for a slow drift
const STILL_SCROLLING = 100; // ms: a touch so soon after the page moved is there to stop it

let scrolledAt = -Infinity;
addEventListener("scroll", (event) => (scrolledAt = event.timeStamp));

export class Fader {
  #score = null;
  #finger = null;
  #byMouse = false;

  constructor(number, button, play, change) {
    Object.assign(this, { play, change });
    this.element = element("fader").content.firstElementChild.cloneNode(true);
    this.element.append(button);
    const slider = (this.slider = this.element.querySelector("input"));
    slider.ariaLabel = `Score of sound ${number}`;
    slider.onfocus = play;
    slider.onpointerdown = (event) => this.#land(event);
    slider.onpointermove = (event) => this.#move(event);
    slider.onpointerup = (event) => this.#lift(event);
    slider.onpointercancel = () => this.#abandon();
    for (const type of ["touchend", "touchcancel"]) slider.addEventListener(type, () => (this.#finger = null));
    // The browser's slider jumps to a finger as it lands, before a swipe can be told from a tap.
    slider.oninput = () => (this.#finger ? this.#draw() : change(slider.valueAsNumber));
    slider.onmousedown = (event) => void (this.#byMouse || event.preventDefault());
    slider.onclick = () => void (this.#byMouse && change(slider.valueAsNumber));
  }

  render(score, locked) {
    this.#score = score;
    this.slider.disabled = locked;
    this.#draw();
  }

  #draw() {
    const score = this.#finger?.dragged ?? this.#score;
    this.element.classList.toggle("unrated", score === null);
    this.element.querySelector("output").textContent = score ?? "–";
    this.slider.ariaValueText = score ?? "not scored";
    this.slider.value = score ?? UNRATED_POSITION;
  }

  #land(event) {
    this.#abandon(); // a second finger zooms
    const isMouse = event.pointerType === "mouse";
    this.#byMouse = isMouse && !isSecondPress(event);
    this.#finger = null;
    if (this.#byMouse) return this.play();
    const isMeant = event.isPrimary && !isSecondPress(event) && event.timeStamp - scrolledAt > STILL_SCROLLING;
    // Where a finger's drag could be an attempt to scroll, it must hold the knob.
    const { scrollHeight, clientHeight } = document.documentElement;
    const couldScroll = this.#upright && event.pointerType === "touch" && scrollHeight > clientHeight;
    const mayDrag = isMeant && (!couldScroll || this.#fromKnob(event) <= GRIP);
    const start = this.#pointOf(event);
    this.#finger = { mayTap: isMeant, mayDrag, dragged: null, start, bend: start };
    this.slider.setPointerCapture(event.pointerId);
  }

  #move(event) {
    const finger = this.#finger;
    if (!finger?.mayTap && !finger?.mayDrag) return;
    const point = this.#pointOf(event);
    const since = (earlier) => point.map((pixel, axis) => Math.abs(pixel - earlier[axis]));
    const [along, across] = since(finger.bend); // the last point to which it went along the fader
    if (Math.hypot(along, across) <= TAP && finger.mayTap) return;
    const turnedOff = across > along && (finger.mayTap || across > HOOK);
    if (!finger.mayDrag || turnedOff || since(finger.start)[1] > OFF_THE_FADER) return this.#abandon();
    if (along > Math.max(across, TAP)) finger.bend = point;
    if (finger.mayTap) this.play();
    Object.assign(finger, { mayTap: false, dragged: this.#scoreAt(event) });
    this.#draw();
  }

  #lift(event) {
    const { mayTap, dragged = null } = this.#finger ?? {};
    this.#finger = null;
    if (mayTap) this.change(this.#fromKnob(event) <= TAP ? (this.#score ?? UNRATED_POSITION) : this.#scoreAt(event));
    else if (dragged !== null) this.change(dragged);
  }

  #abandon() {
    if (this.#finger) this.#finger = { mayTap: false, mayDrag: false, dragged: null };
    this.#draw();
  }

  get #upright() {
    return getComputedStyle(this.slider).writingMode.startsWith("vertical");
  }

  // Pixels from 0 to 100.
  get #travel() {
    const thumb = parseFloat(getComputedStyle(this.slider).getPropertyValue("--thumb"));
    return (this.#upright ? this.slider.clientHeight : this.slider.clientWidth) - thumb;
  }

  // Pixels from the fader's middle: along it toward 100, and across it.
  #pointOf({ clientX, clientY }) {
    const { left, right, top, bottom } = this.slider.getBoundingClientRect();
    const [x, y] = [clientX - (left + right) / 2, (top + bottom) / 2 - clientY];
    return this.#upright ? [y, x] : [x, y];
  }

  #scoreAt(event) {
    return Math.min(100, Math.max(0, Math.round(50 + (100 * this.#pointOf(event)[0]) / this.#travel)));
  }

  #fromKnob(event) {
    return (Math.abs(this.#scoreAt(event) - (this.#score ?? UNRATED_POSITION)) * this.#travel) / 100;
  }
}
