// One sound's fader. A finger scores by a tap or by a drag along it, and never by a swipe that scrolls the page.

import { element } from "./common.js";

export const UNRATED_POSITION = 50;
const TAP = 10; // pixels that a finger may slip in a tap
const OFF_THE_FADER = 48; // pixels up or down at which a drag turns out to be a swipe
const STILL_SCROLLING = 100; // ms: a touch so soon after the page moved is there to stop it

let scrolledAt = -Infinity;
addEventListener("scroll", (event) => (scrolledAt = event.timeStamp));

export class Fader {
  #score = null;
  #finger = null;
  #byMouse = false;

  // `change` takes the new score, which is null again if a swipe began on an unrated fader.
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
    slider.oninput = () => (this.#finger ? this.#place() : change(slider.valueAsNumber));
    slider.onmousedown = (event) => void (this.#byMouse || event.preventDefault());
    slider.onclick = () => void (this.#byMouse && change(slider.valueAsNumber));
  }

  render(score, locked) {
    this.#score = score;
    this.element.classList.toggle("unrated", score === null);
    this.element.querySelector("output").textContent = score ?? "–";
    this.slider.ariaValueText = score ?? "not scored";
    this.slider.disabled = locked;
    this.#place();
  }

  #place() {
    this.slider.value = this.#score ?? UNRATED_POSITION;
  }

  #land(event) {
    this.#abandon(); // a second finger zooms
    this.#byMouse = event.pointerType === "mouse";
    const gesture = event.isPrimary && event.timeStamp - scrolledAt > STILL_SCROLLING ? "tap" : "none";
    this.#finger = this.#byMouse ? null : { gesture, x: event.clientX, y: event.clientY, before: this.#score };
    if (this.#byMouse) this.play();
  }

  #move(event) {
    const finger = this.#finger;
    if (!finger) return;
    const [across, down] = [Math.abs(event.clientX - finger.x), Math.abs(event.clientY - finger.y)];
    if (finger.gesture === "tap" && Math.hypot(across, down) > TAP) {
      finger.gesture = !this.#upright && across > down ? "drag" : "none";
    }
    if (down > Math.max(across, OFF_THE_FADER)) this.#abandon();
    if (finger.gesture === "drag") this.change(this.#scoreAt(event));
  }

  #lift(event) {
    if (this.#finger?.gesture === "tap") {
      const [knob, tapped] = [this.#score ?? UNRATED_POSITION, this.#scoreAt(event)];
      this.change(Math.abs(tapped - knob) <= (100 * TAP) / this.#travel ? knob : tapped);
    }
    this.#finger = null;
  }

  #abandon() {
    if (this.#finger?.gesture === "drag") this.change(this.#finger.before);
    if (this.#finger) this.#finger.gesture = "none";
  }

  get #upright() {
    return getComputedStyle(this.slider).writingMode.startsWith("vertical");
  }

  // Pixels from 0 to 100.
  get #travel() {
    const thumb = parseFloat(getComputedStyle(this.slider).getPropertyValue("--thumb"));
    return (this.#upright ? this.slider.clientHeight : this.slider.clientWidth) - thumb;
  }

  #scoreAt({ clientX, clientY }) {
    const { left, right, top, bottom } = this.slider.getBoundingClientRect();
    const fromMiddle = this.#upright ? (top + bottom) / 2 - clientY : clientX - (left + right) / 2;
    return Math.min(100, Math.max(0, Math.round(50 + (100 * fromMiddle) / this.#travel)));
  }
}
