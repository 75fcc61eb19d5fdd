// Turn the names and choices under "Correct the tracks" into a `binsep revise` command. This follows files.js.
const revising = document.getElementById("revising");
const edits = [...revising.querySelectorAll(".edit")].map((row) => ({
  name: row.querySelector("input"),
  fate: row.querySelector("select"), // "keep", "drop", or the number of the track to merge into
}));
const command = document.getElementById("command");
const copyButton = document.getElementById("copy");

// Nothing is special inside single quotes, but for backslashes in fish and typographic quotes in PowerShell.
const QUOTED = {
  posix: (word) => (/^[\w,./-]+$/.test(word) ? word : `'${word.replace(/['\\]/g, "'\\$&'")}'`),
  powershell: (word) => (/^(--)?\w+$/.test(word) ? word : `'${word.replace(/['\u2018-\u201b]/g, "$&$&")}'`),
};

// The page stores no path, since it may be passed on. Opened from a disk, it knows where it lies, and that
// is the folder of its results if it has its own name there and its tracks are beside it.
async function findFolder() {
  const [, path, page] = location.pathname.match(/(.*)\/(.*)/);
  if (location.protocol !== "file:" || page !== folder.page) return null;
  if (!(await Promise.all(folder.files.slice(1).map(isBeside))).every(Boolean)) return null;
  try {
    const text = decodeURIComponent(path) || "/";
    return location.host ? `//${location.host}${text}` : text.replace(/^\/(?=[a-z]:)/i, "");
  } catch {
    return null; // a name that is not UTF-8
  }
}

function isBeside({ url }) {
  const audio = Object.assign(new Audio(), { preload: "metadata", src: url });
  return new Promise((resolve) => {
    audio.onerror = () => resolve(false);
    audio.onloadedmetadata = () => resolve(Math.abs(audio.duration - recording.seconds) < SAME_LENGTH);
  }).finally(() => {
    audio.removeAttribute("src"); // Windows cannot rename a file that is open
    audio.load();
  });
}

// Where a track ends up: the number of a kept track, "drop", or null if the merges go round in a circle.
function home(track) {
  for (const _ of edits) {
    const fate = edits[track - 1].fate.value;
    if (fate === "keep") return track;
    if (fate === "drop") return fate;
    track = Number(fate);
  }
  return null;
}

const numbers = edits.map((_, index) => index + 1);
const chosen = (fate) => numbers.filter((track) => edits[track - 1].fate.value === fate);
const typedNames = () => chosen("keep").map((track) => edits[track - 1].name.value.trim());
const asField = (name) => (/^"|,/.test(name) ? `"${name.replaceAll('"', '""')}"` : name); // as in CSV

function revision() {
  const groups = chosen("keep").map((kept) => [kept, ...numbers.filter((n) => n !== kept && home(n) === kept)]);
  const words = groups.filter((group) => group.length > 1).flatMap((group) => ["--merge", group.join()]);
  if (chosen("drop").length) words.push("--drop", chosen("drop").join());
  // The word after an option is its value even if it starts with a dash.
  if (typedNames().some(Boolean)) words.push("--names", typedNames().map(asField).join());
  return words.length ? [...words, "--state", folder.state] : [];
}

// The rules of `check_talkers` in binsep/files/names.py.
const { rules } = folder;
const bytes = (text) => new TextEncoder().encode(text).length;
const caseFolded = (text) => text.replace(/[^ı]/gu, (letter) => letter.toLowerCase().toUpperCase().toLowerCase());
const likeness = (name) => caseFolded(fileStem(name).replace(/\p{White_Space}/gu, "_").normalize());

function fileStem(name) {
  const stem = name.replace(new RegExp(rules.unsafe, "g"), "_");
  return new RegExp(`^(?:${rules.device.replaceAll("\\d", "\\p{Nd}")})$`, "iu").test(stem) ? `_${stem}` : stem;
}

function withoutStems(names) {
  const lasting = folder.without.filter((tracks) => tracks.every((track) => home(track + 1) !== "drop"));
  return lasting.map((tracks) => {
    const absent = chosen("keep").flatMap((kept, index) => (tracks.some((t) => home(t + 1) === kept) ? [index] : []));
    const stem = absent.map((index) => fileStem(names[index])).join("+");
    return `without_${bytes(stem) <= rules.longest ? stem : absent.map((index) => index + 1).join("+")}`;
  });
}

function faultOfNames() {
  const names = chosen("keep").map(
    (track, index) => typedNames()[index] || folder.names[track - 1].replace(/^source_\p{Nd}+$/u, `source_${index + 1}`),
  );
  const taken = new Map([...rules.reserved, ...withoutStems(names)].map((stem) => [likeness(stem), stem]));
  for (const name of names) {
    if (/[\p{Cc}\p{Cs}\p{Zl}\p{Zp}]/u.test(name)) return "A name must be one line of printable text.";
    if (bytes(name) > rules.longest) return `A name can be at most ${rules.longest} bytes long.`;
    if (taken.has(likeness(name))) return `“${taken.get(likeness(name))}” and “${name}” are too alike to have a file each.`;
    taken.set(likeness(name), name);
  }
  return "";
}

function obstacle() {
  const lost = numbers.find((track) => !chosen("drop").includes(track) && !Number(home(track)));
  if (!chosen("keep").length) return "Keep at least one track.";
  return lost ? `Track ${lost} is merged into one that is not kept.` : faultOfNames();
}

// The folder is sought at the first choice, so that a page that is only listened to asks for no file.
let search = null;

async function showCommand() {
  for (const { name, fate } of edits) name.disabled = fate.value !== "keep";
  const wanted = () => (obstacle() ? [] : revision());
  const path = wanted().length ? await (search ??= findFolder()) : null;
  const [words, quoted] = [wanted(), QUOTED[document.getElementById("shell").value]];
  command.textContent = words.length ? ["binsep", "revise", path ?? ".", ...words].map(quoted).join(" ") : "";
  document.getElementById("obstacle").textContent = obstacle();
  document.getElementById("in-folder").hidden = path !== null;
  document.getElementById("run").hidden = !words.length;
  copyButton.textContent = "Copy";
}

for (const button of revising.querySelectorAll("[data-pair]")) {
  button.addEventListener("click", () => {
    const [kept, merged] = JSON.parse(button.dataset.pair).map((track) => Number(home(track)) || track);
    if (kept !== merged) edits[merged - 1].fate.value = kept;
    showCommand();
  });
}

copyButton.addEventListener("click", async () => {
  getSelection().selectAllChildren(command);
  try {
    await navigator.clipboard.writeText(command.textContent);
    copyButton.textContent = "Copied";
  } catch {
    copyButton.textContent = "Selected: now copy it";
  }
});

revising.addEventListener("input", showCommand);
addEventListener("pageshow", showCommand);
const shownNames = [...revising.querySelectorAll(".edit bdi")].map((name) => name.textContent);
edits.forEach(({ name, fate }, track) => {
  name.placeholder = shownNames[track];
  for (const option of fate.options) if (Number(option.value)) option.text += ` (${shownNames[option.value - 1]})`;
});
document.getElementById("revised")?.toggleAttribute("hidden", !folder.revised);
if (navigator.platform.startsWith("Win")) document.getElementById("shell").value = "powershell";
