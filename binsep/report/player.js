// The tracks share one playback position, and one plays at a time. The sound comes from a supply: the
// excerpts in the page, or the files beside it. A position counts seconds through the supply, and a time
// counts them through the recording.
const player = document.getElementById("player");
const slider = document.getElementById("position");
const choice = document.getElementById("choice");
const recording = JSON.parse(player.dataset.recording);
const folder = JSON.parse(document.body.dataset.folder);
const rows = [...player.querySelectorAll(".track")];
const playButton = document.getElementById("play");

// `sounds` has an audio element for each track.
function makeSupply(spans, sounds) {
  for (const audio of sounds) {
    for (const type of ["play", "pause", "seeking", "timeupdate"]) audio.addEventListener(type, show);
  }
  return { spans, sounds, duration: spans.reduce((sum, span) => sum + span.seconds, 0) };
}

const supplies = {
  page: makeSupply(JSON.parse(player.dataset.excerpts), rows.map((row) => row.querySelector("audio"))),
};
let supply = supplies.page;
let current = 0;
let passage = null; // what plays only up to a position, its `end`
let nextFrame = 0;

const sounding = () => supply.sounds[current];
const position = () => Math.min(sounding().currentTime, supply.duration);
const isPlaying = () => !sounding().paused;

// A notice tells of the last thing that was asked for, so whatever is asked for next takes it away.
function tell(notice) {
  document.getElementById("notice").textContent = notice;
}

function seek(to) {
  tell("");
  passage = null;
  sounding().currentTime = to;
}

function resume() {
  if (!passage) tell("");
  sounding().play().catch((error) => {
    // A quick second switch aborts the first, and a file that fails has an event of its own.
    if (!["AbortError", "NotSupportedError"].includes(error.name)) throw error;
  });
}

function play(track, from = sounding().ended ? 0 : position()) {
  sounding().pause();
  current = track;
  seek(from);
  resume();
}

function toggle(track) {
  if (track !== current) play(track);
  else if (isPlaying()) sounding().pause();
  else resume();
}

function timeAt(position) {
  for (const span of supply.spans) {
    if (position < span.seconds || span === supply.spans.at(-1)) return span.start + position;
    position -= span.seconds;
  }
}

// Returns the positions between which the supply has sound from `start` to `end`, or null if it has none.
function positionsOf(start, end) {
  let passed = 0;
  let found = null;
  for (const span of supply.spans) {
    const [first, last] = [Math.max(start - span.start, 0), Math.min(end - span.start, span.seconds)];
    if (first < last) found = [found?.[0] ?? passed + first, passed + last];
    passed += span.seconds;
  }
  return found;
}

function choose(name) {
  const [time, wasPlaying] = [timeAt(position()), isPlaying()];
  sounding().pause();
  supply = supplies[name];
  const from = positionsOf(time, Infinity)?.[0] ?? 0;
  if (wasPlaying) play(current, from);
  else seek(from);
  choice.querySelector(`[value=${name}]`).checked = true;
  document.body.classList.toggle("files", name === "files");
  show();
}

function clock(time) {
  const tenths = Math.floor((recording.start + time) * 10 + 1e-3);
  const minutes = Math.floor(tenths / 600);
  const rest = ((tenths % 600) / 10).toFixed(1).padStart(4, "0");
  if (minutes < 60) return `${minutes}:${rest}`;
  return `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}:${rest}`;
}

function show() {
  const now = position();
  if (passage && (now >= passage.end || sounding().ended)) {
    passage = null;
    sounding().pause();
  }
  slider.max = supply.duration;
  slider.value = now;
  player.style.setProperty("--played", `${(100 * now) / supply.duration}%`);
  document.body.style.setProperty("--reached", `${(100 * timeAt(now)) / recording.seconds}%`);
  document.getElementById("clock").textContent = clock(timeAt(now));
  rows.forEach((row, track) => {
    row.classList.toggle("current", track === current);
    row.querySelector("button").setAttribute("aria-pressed", track === current && isPlaying());
  });
  document.getElementById("playing").textContent = rows[current].querySelector("bdi").textContent;
  playButton.style.setProperty("--colour", rows[current].style.getPropertyValue("--colour"));
  playButton.classList.toggle("playing", isPlaying());
  playButton.setAttribute("aria-label", isPlaying() ? "Pause" : "Play");
  player.dispatchEvent(new Event("shown"));
  cancelAnimationFrame(nextFrame);
  if (isPlaying()) nextFrame = requestAnimationFrame(show);
}

function fractionAcross(event) {
  const box = event.currentTarget.getBoundingClientRect();
  return (event.clientX - box.left) / box.width;
}

function press(track) {
  rows[track].querySelector("button").focus({ preventScroll: true }); // so that Space pauses this track
}

rows.forEach((row, track) => {
  row.querySelector("button").addEventListener("click", () => toggle(track));
  for (const picture of row.querySelectorAll(".spectrogram, .lane")) {
    picture.addEventListener("click", (event) => {
      press(track);
      play(track, supply.duration * fractionAcross(event));
    });
  }
});

playButton.addEventListener("click", () => toggle(current));
slider.addEventListener("input", () => seek(slider.valueAsNumber));
choice.addEventListener("change", (event) => choose(event.target.value));

document.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.target.matches("[type=text], select")) return;
  if (/^\d$/.test(event.key) && rows[event.key]) {
    press(Number(event.key));
    play(Number(event.key));
  } else if (event.key === " " && !event.target.matches("button, summary")) {
    if (!event.repeat) toggle(current);
  } else if ((event.key === "ArrowLeft" || event.key === "ArrowRight") && event.target.type !== "radio") {
    seek(position() + (event.key === "ArrowLeft" ? -1 : 1));
  } else {
    return;
  }
  event.preventDefault();
});

show();
