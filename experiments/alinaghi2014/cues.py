"""Section IV: how distinct the cues' models are (Figs. 2 to 5), and how they stand up to noise (Table I)."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments import figures
from experiments.alinaghi2014 import published
from experiments.alinaghi2014.design import ANECHOIC, SECONDS, UTTERANCES, trials
from experiments.claims import Claim, claim, mean
from experiments.measures import cues
from experiments.measures.cues import KINDS
from experiments.runner.results import Results
from experiments.study import Study
from experiments.summary import Summary, beside
from experiments.trials import Trial, render

ANGLES = (10, 80)
_BIN = int(np.abs(cues.FREQUENCIES - 3850).argmin())
_SOURCE_STYLES = ((figures.COLOURS[0], "o"), (figures.COLOURS[1], "^"))


def run(study: Study) -> None:
    """Fit each source alone, and compare the models."""
    draws = 2 if study.quick else UTTERANCES
    pairs = trials(study, ["A"], ANGLES, draws=draws)
    apart = study.sweep(pairs, ["mixture"], cues.between_sources)
    degraded = study.sweep(_noise_trials(study, draws), ["mixture"], cues.under_noise, csv="noise")
    study.summary.claims([*_separation_claims(apart), *_noise_claims(degraded)])
    _tables(study.summary, apart, degraded)
    for number, angle in zip((3, 4), ANGLES, strict=True):
        spectra = cues.spectra_of(
            render(next(trial for trial in pairs if trial.labels["angle"] == angle)).images
        )
        models = [model.averaged() for model in cues.fit_models(spectra)]
        where = f"sources at 0° and {angle}° in room A, at 3.85 kHz"
        if number == 3:
            study.figure("fig2", f"Fig. 2: whitened observations of {where}", _cylinder_figure(models, angle))
        study.figure(
            f"fig{number}", f"Fig. {number}: models of {where}", _model_figure(spectra, models, angle)
        )
    study.figure(
        "fig5",
        "Fig. 5: above 0, mixing vectors are more distinct. Means and 95% intervals",
        _lead_figure(apart),
    )


def _tables(summary: Summary, apart: Results, degraded: Results) -> None:
    rows = []
    for cue, paper in published.DIVERGENCE.items():
        averaged, dependent = (
            [mean(degraded.column(f"{cue}_{kind}{mode}")) for kind in KINDS] for mode in ("", "_dependent")
        )
        rows.append([cue.upper(), *map(beside, averaged, paper), *dependent])
    summary.table(
        "Table I: KL divergence from the clean model",
        ["Cue", "Additive noise", "Convolutive noise", "Additive, by frequency", "Convolutive, by frequency"],
        rows,
        "The paper's values are in brackets. It gives no grid and no azimuth, so compare orders. "
        "Its ILD and IPD parameters are averaged over frequency; in the columns 'by frequency' they are not.",
    )
    scores = ("mv", "binaural", "binaural_dependent")
    summary.table(
        "KL divergence between two sources in room A",
        ["Angle", "MV", "Binaural", "Binaural, by frequency"],
        [[angle, *(mean(apart.column(score, angle=angle)) for score in scores)] for angle in ANGLES],
    )


def _noise_trials(study: Study, draws: int) -> list[Trial]:
    """Put each utterance ahead in rooms X and D, with speech-shaped noise for each ear."""
    speech = study.utterances(UTTERANCES, SECONDS)
    spectrum = np.sqrt(np.mean(np.abs(np.fft.rfft(speech)) ** 2, axis=0))
    responses = (*study.responses(ANECHOIC, [0]), *study.responses("D", [0]), *np.eye(2)[:, None])
    made = []
    for draw, utterance in enumerate(speech[:draws]):
        white = np.random.default_rng(draw).standard_normal((2, len(utterance)))
        noises = np.fft.irfft(np.fft.rfft(white) * spectrum, len(utterance))
        made.append(Trial({"draw": draw}, (utterance, utterance, *noises), responses))
    return made


def _separation_claims(results: Results) -> Iterator[Claim]:
    near, far = (
        results.column("mv", angle=angle) - results.column("binaural", angle=angle) for angle in ANGLES
    )
    yield claim("10° apart: MV models are more distinct than binaural ones (KL)", "", near)
    yield claim(
        "10° apart: the same from 2 to 4 kHz (KL)", "", results.column("lead_2_to_4_khz", angle=ANGLES[0])
    )
    yield claim("80° apart: binaural models are more distinct than MV ones (KL)", "", -far)
    yield claim("The MV's lead over binaural cues is larger at 10° than at 80° (KL)", "", near - far)


def _noise_claims(results: Results) -> Iterator[Claim]:
    additive, convolutive = ({cue: results.column(f"{cue}_{kind}") for cue in cues.CUES} for kind in KINDS)
    yield claim(
        "Reverberation moves the MV more than noise does (KL)", "0.21", convolutive["mv"] - additive["mv"]
    )
    yield claim(
        "Noise moves the IPD more than reverberation does (KL)", "0.69", additive["ipd"] - convolutive["ipd"]
    )
    yield claim(
        "Noise moves the ILD more than reverberation does (KL)", "0.10", additive["ild"] - convolutive["ild"]
    )
    yield claim(
        "Reverberation moves the MV more than the IPD (KL)", "0.30", convolutive["mv"] - convolutive["ipd"]
    )
    both = {cue: (additive[cue] + convolutive[cue]) / 2 for cue in cues.CUES}
    yield claim("Over both kinds, the ILD moves more than the MV (KL)", "1.14", both["ild"] - both["mv"])
    yield claim("Over both kinds, the ILD moves more than the IPD (KL)", "0.99", both["ild"] - both["ipd"])


def _balance(levels: np.ndarray) -> np.ndarray:
    return np.arctan(10 ** (levels / 20))


def _scatter(panel: Axes, pairs: list[np.ndarray], angle: int, title: str) -> None:
    for pair, azimuth, (colour, marker) in zip(pairs, (0, angle), _SOURCE_STYLES, strict=True):
        levels, phases = cues.ratios(pair[:, _BIN])
        panel.scatter(
            phases, _balance(levels), 14, "none", marker=marker, edgecolors=colour, label=f"{azimuth}°"
        )
    panel.set(title=title, xlabel="Phase difference (rad)", ylabel="arctan of the level ratio (rad)")
    panel.set(xlim=(-np.pi, np.pi), ylim=(0, np.pi / 2))


def _cylinder_figure(models: list[cues.CueModel], angle: int) -> Figure:
    figure, (placeholder, plane) = figures.panels(1, 2, size=(4.8, 3.8))
    wall = figure.add_subplot(placeholder.get_subplotspec(), projection="3d")
    placeholder.remove()
    for model, (colour, marker) in zip(models, _SOURCE_STYLES, strict=True):
        levels, phases = cues.ratios(model.whitened[:, _BIN])
        wall.plot(
            np.cos(_balance(levels)), np.sin(_balance(levels)), phases, marker, color=colour, mfc="none", ms=4
        )
    wall.set(title="On the cylinder's wall", xlabel="|Z₂|", ylabel="|Z₁|", zlabel="Phase difference (rad)")
    wall.set_box_aspect(None, zoom=0.88)
    _scatter(plane, [model.whitened for model in models], angle, "Unwrapped")
    return figure


def _model_figure(spectra: np.ndarray, models: list[cues.CueModel], angle: int) -> Figure:
    """Draw the observations, contours of equal probability (dashed) and the decision boundary (solid)."""
    figure, axes = figures.panels(1, 2, size=(4.8, 3.8))
    _scatter(axes[0], [model.whitened for model in models], angle, "Mixing vectors")
    _scatter(axes[1], list(spectra), angle, "Binaural cues")
    levels, phases = np.linspace(-30, 30, 241), np.linspace(-np.pi, np.pi, 241)
    for panel, cue in zip(axes, ("mv", "binaural"), strict=True):
        densities = [
            model.log_density(cue, levels[:, None], phases, slice(_BIN, _BIN + 1))[0] for model in models
        ]
        for density, (colour, _) in zip(densities, _SOURCE_STYLES, strict=True):
            heights = density.max() - np.array([2, 0.5])
            panel.contour(
                phases, _balance(levels), density, heights, colors=colour, linestyles="--", linewidths=1
            )
        panel.contour(
            phases, _balance(levels), densities[0] - densities[1], [0], colors="black", linewidths=1.2
        )
    return figure


def _lead_figure(results: Results) -> Figure:
    figure, axes = figures.panels(1, 2, sharey=True)
    for panel, angle in zip(axes, ANGLES, strict=True):
        figures.mean_line(
            panel,
            cues.FREQUENCIES / 1000,
            results.curves("lead", len(cues.FREQUENCIES), angle=angle).T,
            "",
            linewidth=0.9,
        )
        panel.axhline(0, color="black", linewidth=0.8)
        panel.set(
            title=f"0° and {angle}°", xlabel="Frequency (kHz)", ylabel="KL of MV less KL of binaural cues"
        )
    return figure
