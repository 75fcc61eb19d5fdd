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
COMPARE_METHODS = ("alinaghi2014-rooms", "alinaghi2014-noise", "vincent2007", "vincent2006", "movement")
