// All sounds of a trial run in step, and switching only moves their gains. So there is no gap, and no jump.

const FADE = 0.01; // seconds
const LOOKAHEAD = 0.02; // seconds: lets every source start on the same sample
const SHORTEST_PASSAGE = 0.5; // seconds

export class Player extends EventTarget {
  buffers = [];
  selected = null;
  looping = true;
  passage = [0, 0];
  #voices = [];
  #origin = 0; // the context's time at which the passage began
  #pausedAt = 0;

  constructor(context) {
    super();
    this.context = context;
  }

  get playing() {
    return this.#voices.length > 0;
  }

  get duration() {
    return this.buffers[0]?.duration ?? 0;
  }

  get position() {
    if (!this.playing) return this.#pausedAt;
    const [start, end] = this.passage;
    const elapsed = Math.max(0, this.context.currentTime - this.#origin);
    return Math.min(end, start + (this.looping ? elapsed % (end - start) : elapsed));
  }

  load(buffers) {
    this.pause();
    this.buffers = buffers;
    this.selected = null;
    this.#pausedAt = 0;
    this.passage = [0, this.duration];
    this.#announce();
  }

  select(index) {
    if (!this.buffers[index]) return;
    this.selected = index;
    if (!this.playing) return this.play();
    this.#voices.forEach(({ gain }, voice) => this.#fade(gain, voice === index ? 1 : 0));
    this.#announce();
  }

  play() {
    if (this.playing || !this.buffers.length) return;
    if (this.context instanceof AudioContext) this.context.resume();
    this.selected ??= 0;
    const [start, end] = this.passage;
    const offset = this.#pausedAt > start && this.#pausedAt < end ? this.#pausedAt - start : 0;
    const when = this.context.currentTime + LOOKAHEAD;
    const voices = this.buffers.map((buffer) => this.#startVoice(buffer, when, offset));
    this.#fade(voices[this.selected].gain, 1, when);
    voices[0].source.onended = () => {
      if (this.#voices !== voices) return;
      this.pause();
      this.#pausedAt = start;
    };
    this.#voices = voices;
    this.#origin = when - offset;
    this.#announce();
  }

  pause() {
    this.#pausedAt = this.position;
    for (const { source, gain } of this.#voices) {
      this.#fade(gain, 0);
      source.stop(this.context.currentTime + 4 * FADE);
    }
    this.#voices = [];
    this.#announce();
  }

  toggle() {
    if (this.playing) this.pause();
    else this.play();
  }

  seek(seconds) {
    this.#restart(() => {
      if (seconds < this.passage[0] || seconds > this.passage[1]) this.passage = [0, this.duration];
      this.#pausedAt = seconds;
    });
  }

  setLooping(looping) {
    const elapsed = this.position - this.passage[0];
    this.looping = looping;
    if (this.playing) this.#origin = this.context.currentTime - elapsed;
    for (const { source } of this.#voices) source.loop = looping;
    this.#announce();
  }

  setPassage(start, end) {
    const length = Math.min(this.duration, Math.max(SHORTEST_PASSAGE, end - start));
    const first = Math.max(0, Math.min(start, this.duration - length));
    this.#restart(() => (this.passage = [first, first + length]));
  }

  #restart(change) {
    const wasPlaying = this.playing;
    this.pause();
    change();
    if (wasPlaying) this.play();
    this.#announce();
  }

  #startVoice(buffer, when, offset) {
    const source = new AudioBufferSourceNode(this.context, { buffer: this.#cut(buffer), loop: this.looping });
    const output = new GainNode(this.context, { gain: 0 });
    source.connect(output).connect(this.context.destination);
    source.addEventListener("ended", () => output.disconnect());
    source.start(when, offset);
    return { source, gain: output.gain };
  }

  // A passage gets faded ends of its own, or its loop would click. Whole clips come faded.
  #cut(buffer) {
    const { sampleRate, numberOfChannels } = buffer;
    const [first, stop] = this.passage.map((seconds) => Math.round(seconds * sampleRate));
    if (stop - first >= buffer.length) return buffer;
    const cut = new AudioBuffer({ length: stop - first, sampleRate, numberOfChannels });
    const ramp = Math.round((FADE / 2) * sampleRate);
    for (let channel = 0; channel < numberOfChannels; channel++) {
      const samples = buffer.getChannelData(channel).slice(first, stop);
      for (let index = 0; index < ramp; index++) {
        samples[index] *= index / ramp;
        samples[samples.length - 1 - index] *= index / ramp;
      }
      cut.copyToChannel(samples, channel);
    }
    return cut;
  }

  // Each gain decays from wherever it is at one rate, so the gains sum to 1 however fast the switching.
  #fade(gain, level, when = this.context.currentTime) {
    gain.cancelScheduledValues(when);
    gain.setTargetAtTime(level, when, FADE / 3);
  }

  #announce() {
    this.dispatchEvent(new Event("change"));
  }
}
