// The reference's waveform, with the playhead and the looped passage. No item's is ever drawn.

const CLICK = 5; // pixels: a shorter drag is a click

export class Waveform {
  #peaks = [];
  #measured = null;
  #drag = null;

  constructor(canvas, player) {
    this.canvas = canvas;
    this.player = player;
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.#drag = [event.offsetX, event.offsetX];
    };
    canvas.onpointermove = (event) => this.#drag && (this.#drag[1] = event.offsetX);
    canvas.onpointercancel = () => (this.#drag = null);
    canvas.onpointerup = () => this.#release();
    const animate = () => {
      if (canvas.clientWidth && player.duration) this.#draw();
      requestAnimationFrame(animate);
    };
    animate();
  }

  #dragged() {
    const seconds = (x) => Math.min(1, Math.max(0, x / this.canvas.clientWidth)) * this.player.duration;
    return [seconds(Math.min(...this.#drag)), seconds(Math.max(...this.#drag))];
  }

  #release() {
    if (!this.#drag) return;
    const [start, end] = this.#dragged();
    if (Math.abs(this.#drag[1] - this.#drag[0]) < CLICK) this.player.seek(start);
    else this.player.setPassage(start, end);
    this.#drag = null;
  }

  #measure(reference, width) {
    const peaks = new Float32Array(width);
    for (let channel = 0; channel < reference.numberOfChannels; channel++) {
      reference.getChannelData(channel).forEach((sample, index) => {
        const x = Math.floor((index * width) / reference.length);
        peaks[x] = Math.max(peaks[x], Math.abs(sample));
      });
    }
    const highest = Math.max(...peaks) || 1;
    this.#peaks = peaks.map((peak) => peak / highest);
    this.#measured = reference;
  }

  #draw() {
    const { canvas, player } = this;
    const width = Math.round(canvas.clientWidth * devicePixelRatio);
    const height = Math.round(canvas.clientHeight * devicePixelRatio);
    if (this.#measured !== player.buffers[0] || this.#peaks.length !== width) {
      Object.assign(canvas, { width, height });
      this.#measure(player.buffers[0], width);
    }
    const pixel = (seconds) => (seconds / player.duration) * width;
    const [start, end] = (this.#drag ? this.#dragged() : player.passage).map(pixel);
    const style = getComputedStyle(canvas);
    const [accent, line, ink] = ["--accent", "--line", "--ink"].map((name) => style.getPropertyValue(name));
    const pen = canvas.getContext("2d");
    pen.clearRect(0, 0, width, height);
    this.#peaks.forEach((peak, x) => {
      const bar = Math.max(1, peak * height);
      pen.fillStyle = x >= start && x <= end ? accent : line;
      pen.fillRect(x, (height - bar) / 2, 1, bar);
    });
    pen.fillStyle = ink;
    pen.fillRect(pixel(player.position), 0, 2 * devicePixelRatio, height);
  }
}
