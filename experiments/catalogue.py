"""The experiments by name. Each is a module with a function `run(study)`."""

EXPERIMENTS = {
    "alinaghi2014-rooms": "experiments.alinaghi2014.rooms",
    "alinaghi2014-modes": "experiments.alinaghi2014.modes",
    "alinaghi2014-weights": "experiments.alinaghi2014.weights",
    "alinaghi2014-noise": "experiments.alinaghi2014.noise",
    "alinaghi2014-cues": "experiments.alinaghi2014.cues",
    "vincent2007": "experiments.vincent2007",
    "vincent2006": "experiments.vincent2006",
    "leroux2019": "experiments.leroux2019",
    "movement": "experiments.movement",
}
GROUPS = {
    "all": list(EXPERIMENTS),
    "alinaghi2014": [name for name in EXPERIMENTS if name.startswith("alinaghi2014-")],
}
_ROOMS, _MODES, _WEIGHTS, _NOISE = (f"alinaghi2014-{part}" for part in ("rooms", "modes", "weights", "noise"))
TAKEN_BY = {  # the experiments that each of these options applies to
    "methods": (_ROOMS, _MODES, _NOISE, "vincent2007", "vincent2006", "movement"),
    "angles": (_ROOMS, _MODES, _NOISE),  # the weights are tested at other angles than they are found at
    **dict.fromkeys(("rooms", "talkers", "draws"), (_ROOMS, _MODES, _WEIGHTS, _NOISE)),
}
