// The tracks share one playback position, and one plays at a time. The sound comes from a supply: the
// excerpts in the page, or the files beside it. A position counts seconds through the supply, and a time
// counts them through the recording.
const player = document.getElementById("player");
const slider = document.getElementById("position");
const choice = document.getElementById("choice");
const recording = JSON.parse(player.dataset.recording);
const rows = [...player.querySelectorAll(".track")];
const SAME_LENGTH = 0.5; // seconds; a lossy file is a little longer than its sound
const MOST_DRIFT = 0.1; // seconds between files that play together

// `sounds` has, for each track, the audio elements that make it up.
function makeSupply(spans, sounds) {
  for (const audio of new Set(sounds.flat())) {
    for (const type of ["play", "pause", "seeking", "timeupdate"]) audio.addEventListener(type, show);
  }
  return { spans, sounds, duration: spans.reduce((sum, span) => sum + span.seconds, 0) };
}

const supplies = {
  page: makeSupply(JSON.parse(player.dataset.excerpts), rows.map((row) => [row.querySelector("audio")])),
};
let supply = supplies.page;
let current = 0;
let stopAt = Infinity;
let nextFrame = 0;

const sounding = () => supply.sounds[current];
const position = () => Math.min(sounding()[0].currentTime, supply.duration);
const isPlaying = () => !sounding()[0].paused;

function pause() {
  stopAt = Infinity;
  for (const audio of sounding()) audio.pause();
}

function seek(to) {
  stopAt = Infinity;
  for (const audio of sounding()) audio.currentTime = to;
}

function play(track, from = sounding()[0].ended ? 0 : position(), until = Infinity) {
  pause();
  current = track;
  seek(from);
  stopAt = until;
  for (const audio of sounding()) {
    audio.play().catch((error) => {
      if (error.name !== "AbortError") throw error; // a quick second switch aborts the first
    });
  }
}

function toggle(track) {
  if (track === current && isPlaying()) pause();
  else play(track);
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
  pause();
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
  if (now >= stopAt) pause();
  for (const audio of sounding().slice(1)) {
    const isReady = audio.readyState >= audio.HAVE_FUTURE_DATA && !audio.seeking && !audio.ended;
    if (isReady && Math.abs(audio.currentTime - now) > MOST_DRIFT) audio.currentTime = now;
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
  cancelAnimationFrame(nextFrame);
  if (isPlaying()) nextFrame = requestAnimationFrame(show);
}

function fractionAcross(event) {
  const box = event.currentTarget.getBoundingClientRect();
  return (event.clientX - box.left) / box.width;
}

// A file of another length belongs to another run, and one that cannot be sought in is of no use here.
function openFile(url) {
  const audio = player.appendChild(Object.assign(new Audio(), { preload: "metadata", src: url }));
  return new Promise((resolve, reject) => {
    audio.addEventListener("error", reject);
    audio.addEventListener("loadedmetadata", () => {
      const reach = audio.seekable.length ? audio.seekable.end(0) : 0;
      if (Math.abs(reach - recording.seconds) < SAME_LENGTH) resolve(audio);
      else reject();
    });
  });
}

function offerFiles(files) {
  const whole = [{ start: 0, seconds: recording.seconds }];
  supplies.files = makeSupply(whole, [files, ...files.map((file) => [file])]);
  choice.hidden = false;
  const isUntouched = !isPlaying() && position() === 0;
  choose("files");
  if (isUntouched) seek(0);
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

slider.addEventListener("input", () => seek(slider.valueAsNumber));
choice.addEventListener("change", (event) => choose(event.target.value));

document.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (/^\d$/.test(event.key) && rows[event.key]) {
    press(Number(event.key));
    play(Number(event.key));
  } else if (event.key === " " && !event.target.matches("button, summary")) {
    toggle(current);
  } else if (event.key === "ArrowLeft" || event.key === "ArrowRight") {
    seek(position() + (event.key === "ArrowLeft" ? -1 : 1));
  } else {
    return;
  }
  event.preventDefault();
});

show();
if (recording.files.length) {
  Promise.all(recording.files.map(openFile)).then(offerFiles, () => {
    document.getElementById("no-files").hidden = false;
  });
}
