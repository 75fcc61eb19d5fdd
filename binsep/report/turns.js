// Play a turn when it is clicked, in its lane or in the list. This follows player.js in one script.
const turnsSection = document.getElementById("turns");
const turns = JSON.parse(turnsSection.dataset.turns).map(([source, start, end]) => ({ source, start, end }));
const talkers = [...turnsSection.querySelectorAll(".talker")];
const NEAR = 12; // pixels by which a finger may miss a turn
const BETWEEN_TURNS = 5; // seconds that a click plays where there is no turn

function playTurn({ source, start, end }, button = null) {
  if (supplies.files && supply !== supplies.files) choose("files");
  const positions = positionsOf(start, end);
  if (!positions) {
    sounding().pause();
    passage = null;
    return tell(`The excerpts in this page do not hold ${clock(start)}.`);
  }
  play(source + 1, positions[0]);
  passage = { end: positions[1], button };
  if (positions[1] - positions[0] < end - start - 0.1) tell("The excerpts in this page hold only part of that.");
}

talkers.forEach((talker, source) => {
  const lane = talker.querySelector(".lane");
  lane.addEventListener("click", (event) => {
    const time = recording.seconds * fractionAcross(event);
    const gap = (turn) => Math.max(turn.start - time, time - turn.end);
    const [nearest] = turns.filter((turn) => turn.source === source).sort((one, other) => gap(one) - gap(other));
    if (nearest && gap(nearest) < (NEAR * recording.seconds) / lane.clientWidth) playTurn(nearest);
    else playTurn({ source, start: time, end: Math.min(time + BETWEEN_TURNS, recording.seconds) });
  });
});

// Built when first opened: a day's recording has thousands of turns.
const list = document.getElementById("list");
list?.parentElement.addEventListener("toggle", () => list.append(...turns.map(turnButton)), { once: true });

function turnButton(turn) {
  const button = document.createElement("button");
  button.style.setProperty("--colour", talkers[turn.source].style.getPropertyValue("--colour"));
  button.append(`${clock(turn.start)} `, talkers[turn.source].querySelector("strong").cloneNode(true));
  button.append(` ${(turn.end - turn.start).toFixed(1)} s`);
  button.setAttribute("aria-pressed", false);
  button.addEventListener("click", () => (passage?.button === button ? toggle(current) : playTurn(turn, button)));
  return button;
}

let pressedTurn = null;
player.addEventListener("shown", () => {
  const button = isPlaying() ? passage?.button : null;
  if (button === pressedTurn) return;
  pressedTurn?.setAttribute("aria-pressed", false);
  button?.setAttribute("aria-pressed", true);
  pressedTurn = button;
});
