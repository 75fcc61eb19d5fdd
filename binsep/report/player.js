// The tracks share one playback position, and one plays at a time.
const player = document.getElementById("player");
const slider = document.getElementById("position");
const excerpts = JSON.parse(player.dataset.excerpts);
const duration = excerpts.reduce((sum, excerpt) => sum + excerpt.seconds, 0);
const tracks = [...player.querySelectorAll(".track")].map((row) => ({
  row,
  audio: row.querySelector("audio"),
  button: row.querySelector("button"),
  picture: row.querySelector(".spectrogram"),
}));
let current = tracks[0];
let nextFrame = 0;

function play(track, position = current.audio.ended ? 0 : current.audio.currentTime) {
  current.audio.pause();
  current = track;
  track.button.focus({ preventScroll: true }); // so that Space pauses this track
  track.audio.currentTime = position;
  track.audio.play().catch((error) => {
    if (error.name !== "AbortError") throw error; // a quick second switch aborts the first
  });
}

function toggle(track) {
  if (track === current && !track.audio.paused) track.audio.pause();
  else play(track);
}

function timeInRecording(position) {
  for (const excerpt of excerpts) {
    if (position < excerpt.seconds || excerpt === excerpts.at(-1)) return excerpt.start + position;
    position -= excerpt.seconds;
  }
}

function clock(seconds) {
  const tenths = Math.floor(seconds * 10);
  const minutes = Math.floor(tenths / 600);
  const rest = ((tenths % 600) / 10).toFixed(1).padStart(4, "0");
  if (minutes < 60) return `${minutes}:${rest}`;
  return `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}:${rest}`;
}

function show() {
  const position = Math.min(current.audio.currentTime, duration);
  slider.value = position;
  player.style.setProperty("--played", `${(100 * position) / duration}%`);
  document.getElementById("clock").textContent = clock(timeInRecording(position));
  for (const track of tracks) {
    track.row.classList.toggle("current", track === current);
    track.button.setAttribute("aria-pressed", !track.audio.paused);
  }
  cancelAnimationFrame(nextFrame);
  if (!current.audio.paused) nextFrame = requestAnimationFrame(show);
}

for (const track of tracks) {
  track.button.addEventListener("click", () => toggle(track));
  track.picture.addEventListener("click", (event) => {
    const box = track.picture.getBoundingClientRect();
    play(track, (duration * (event.clientX - box.left)) / box.width);
  });
  for (const type of ["play", "pause", "seeking"]) track.audio.addEventListener(type, show);
}

slider.max = duration;
slider.addEventListener("input", () => (current.audio.currentTime = slider.valueAsNumber));

document.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (/^\d$/.test(event.key) && tracks[event.key]) {
    play(tracks[event.key]);
  } else if (event.key === " " && !event.target.matches("button, summary")) {
    toggle(current);
  } else if (event.key === "ArrowLeft" || event.key === "ArrowRight") {
    current.audio.currentTime += event.key === "ArrowLeft" ? -1 : 1;
  } else {
    return;
  }
  event.preventDefault();
});

show();
