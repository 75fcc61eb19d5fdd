// Play a long recording from the files beside the page, and name any that fails. This follows player.js.
const SAME_LENGTH = 0.5; // seconds; a lossy file is a little longer than its sound
const PATIENCE = 700; // ms for which a file may keep the player waiting before it is looked for
const UNREADABLE = "Missing, renamed, or in a format that this browser does not play";
const faults = new Map(); // the names of files, by what is wrong with them

function openFile({ name, url }) {
  const audio = player.appendChild(Object.assign(new Audio(), { preload: "metadata", src: url }));
  return new Promise((resolve) => {
    audio.addEventListener("error", () => giveUp(name, UNREADABLE), { once: true });
    audio.addEventListener("loadedmetadata", () => {
      const reach = audio.seekable.length ? audio.seekable.end(0) : 0;
      if (Math.abs(reach - recording.seconds) < SAME_LENGTH) resolve(audio);
      else giveUp(name, reach ? "Of another length, so not of this separation" : "Not served in ranges");
    });
  });
}

// Chromium reports no error for a file that goes after it was opened: it waits for it in silence.
function watch(audio, { name, url }) {
  const lookAgain = async () => {
    if (audio.readyState >= audio.HAVE_FUTURE_DATA) return;
    (await openFile({ name, url: `${url}?${Date.now()}` })).remove(); // the query gets past the cache
  };
  audio.addEventListener("waiting", () => setTimeout(lookAgain, PATIENCE));
}

function offerFiles(sounds) {
  if (faults.size) return;
  sounds.forEach((audio, track) => watch(audio, folder.files[track]));
  supplies.files = makeSupply([{ start: 0, seconds: recording.seconds }], sounds);
  choice.hidden = false;
  const isUntouched = !isPlaying() && position() === 0;
  choose("files");
  if (isUntouched) seek(0);
}

function giveUp(name, fault) {
  faults.set(fault, [...new Set(faults.get(fault)).add(name)].sort());
  const message = [...faults].map(([fault, names]) => `${fault}: ${names.join(", ")}.`).join(" ");
  document.querySelector("#no-files span").textContent = message;
  document.getElementById("no-files").hidden = false;
  choice.hidden = true;
  if (!supplies.files) return;
  if (supply === supplies.files) {
    sounding().pause();
    choose("page");
  }
  delete supplies.files;
  tell(`${message} Only the excerpts can be played now.`);
}

if (recording.isLong && folder.files.length) Promise.all(folder.files.map(openFile)).then(offerFiles);
