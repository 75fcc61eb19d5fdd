// Turn the names and choices under "Correct the tracks" into a `binsep revise` command. This follows player.js.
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

// The page stores no path, since it may be passed on. Opened from a disk, it knows where it lies.
function ownFolder() {
  if (location.protocol !== "file:") return null;
  try {
    const path = decodeURIComponent(location.pathname.replace(/\/[^/]*$/, "")) || "/";
    return location.host ? `//${location.host}${path}` : path.replace(/^\/(?=[a-z]:)/i, "");
  } catch {
    return null; // a name that is not UTF-8
  }
}

const numbersOf = (fate) => edits.flatMap((edit, track) => (edit.fate.value === fate ? [track + 1] : []));
const keptEdits = () => numbersOf("keep").map((number) => edits[number - 1]);

function revision() {
  const merges = numbersOf("keep").map((number) => [number, ...numbersOf(`${number}`)]);
  const words = merges.filter((group) => group.length > 1).flatMap((group) => ["--merge", group.join()]);
  if (numbersOf("drop").length) words.push("--drop", numbersOf("drop").join());
  const names = keptEdits().map(({ name }) => name.value.trim());
  // The word after an option is its value even if it starts with a dash.
  return names.some(Boolean) ? [...words, "--names", names.join()] : words;
}

function obstacle() {
  if (!keptEdits().length) return "Keep at least one track.";
  const typed = keptEdits().map(({ name }) => name.value.trim());
  if (typed.some((name) => /[,\p{Cc}]/u.test(name))) return "A name cannot hold a comma or a control character.";
  const names = keptEdits().map(({ name }, track) => (typed[track] || name.placeholder).toLowerCase());
  return new Set(names).size < names.length ? "Two tracks have the same name." : "";
}

function showCommand() {
  for (const { name, fate } of edits) {
    if (edits[fate.value - 1] && edits[fate.value - 1].fate.value !== "keep") {
      fate.value = edits[fate.value - 1].fate.value; // it goes where the track that it joined goes
    }
    name.disabled = fate.value !== "keep";
  }
  for (const option of revising.querySelectorAll("option")) {
    option.disabled = (edits[option.value - 1]?.fate.value ?? "keep") !== "keep";
  }
  const [words, quoted] = [obstacle() ? [] : revision(), QUOTED[document.getElementById("shell").value]];
  command.textContent = words.length ? ["binsep", "revise", ownFolder() ?? ".", ...words].map(quoted).join(" ") : "";
  document.getElementById("obstacle").textContent = obstacle();
  document.getElementById("run").hidden = !words.length;
  copyButton.textContent = "Copy";
}

for (const button of revising.querySelectorAll("[data-pair]")) {
  button.addEventListener("click", () => {
    const home = (track) => Number(edits[track - 1].fate.value) || track; // the track that it is merged into, if any
    const [kept, merged] = JSON.parse(button.dataset.pair).map(home);
    if (kept !== merged) [edits[kept - 1].fate.value, edits[merged - 1].fate.value] = ["keep", kept];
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
document.getElementById("in-folder").hidden = ownFolder() !== null;
if (navigator.platform.startsWith("Win")) document.getElementById("shell").value = "powershell";
