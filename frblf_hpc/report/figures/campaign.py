"""How well a campaign's fits recover their truths."""

import json
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from frblf_hpc.analysis.campaigns.recovery import Recovery
from frblf_hpc.arrays import Floats
from frblf_hpc.physics.parameters import Parameter
from frblf_hpc.report import style

_POINTS_SHOWN = 300
_MOST_TICKS = 12
_CHANCE: dict[str, Any] = {
    "color": style.GREY,
    "alpha": 0.25,
    "lw": 0,
    "label": "95% range if calibrated",
}


def coverage_figure(recoveries: dict[Parameter, Recovery]) -> Figure:
    figure, panels = style.panels(len(recoveries))
    for axes, (parameter, recovery) in zip(panels, recoveries.items(), strict=True):
        nominal, held = recovery.coverage()
        low, high = recovery.chance_range(nominal)
        axes.fill_between(nominal, low / recovery.count, high / recovery.count, **_CHANCE)
        axes.plot([0, 1], [0, 1], color="black", ls=":", lw=0.8)
        axes.plot(nominal, held, color=style.BLUE, label="Measured")
        axes.set(xlim=(0, 1), ylim=(0, 1.01), title=style.symbol(parameter))
        axes.set(xlabel="Probability in the interval", ylabel="Share holding the truth")
    style.legend_above(figure, panels[0])
    return figure


def ranks_figure(recoveries: dict[Parameter, Recovery]) -> Figure:
    figure, panels = style.panels(len(recoveries))
    for axes, (parameter, recovery) in zip(panels, recoveries.items(), strict=True):
        counts = recovery.histogram()
        low, high = recovery.chance_range(np.full(2, 1 / len(counts)))
        axes.fill_between([0, 1], low, high, **_CHANCE)
        edges = np.linspace(0, 1, len(counts) + 1)
        axes.stairs(counts, edges, baseline=None, color=style.BLUE, lw=1.4, label="Measured")
        axes.set(
            xlim=(0, 1), ylim=(0, 1.15 * max(counts.max(), high[0])), title=style.symbol(parameter)
        )
        axes.set(xlabel="Rank of the truth", ylabel="Realisations")
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    style.legend_above(figure, panels[0])
    return figure


def recovered_figure(recoveries: dict[Parameter, Recovery]) -> Figure:
    """Against the truth where it varies; where it does not, a histogram about it."""
    figure, panels = style.panels(len(recoveries))
    for axes, (parameter, recovery) in zip(panels, recoveries.items(), strict=True):
        truth, median = recovery.examples.T[:2]
        label = style.parameter_label(parameter)
        if np.ptp(truth) == 0:
            axes.hist(median, min(30, 4 + len(median) // 10), color=style.BLUE, alpha=0.6)
            axes.axvline(truth[0], color=style.RED)
            axes.set(xlabel=f"Recovered {label}", ylabel="Realisations")
            axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        else:
            truth, median, low, high = recovery.examples[:_POINTS_SHOWN].T
            axes.vlines(truth, low, high, color=style.BLUE, alpha=0.3, lw=0.6)
            axes.plot(truth, median, "o", color=style.BLUE, ms=1.8)
            axes.plot(*[[truth.min(), truth.max()]] * 2, color=style.RED, lw=0.9)
            axes.set(xlabel=f"True {label}", ylabel=f"Recovered {style.symbol(parameter)}")
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    return figure


def bias_figure(cells: list[dict[str, Any]], parameters: list[Parameter]) -> Figure:
    """`cells` are the summary's. The key with the most values goes along the axis."""
    axis_label, places, ticks, series = _sweep_layout(cells)
    figure, panels = style.panels(len(parameters))
    labels = list(dict.fromkeys(series))
    gap = np.diff(np.unique(places)).min(initial=np.ptp(places) or 1)
    nudge = 0.3 * gap / len(labels)
    for axes, parameter in zip(panels, parameters, strict=True):
        verdicts = [cell["parameters"].get(parameter.name, {}) for cell in cells]
        bias, error = (
            np.array([verdict.get(key) for verdict in verdicts], dtype=float)
            for key in ("bias", "bias_error")
        )
        axes.axhline(0, color="black", ls=":", lw=0.8)
        handles: list[Any] = []
        for number, label in enumerate(labels):
            own, shift = np.array(series) == label, nudge * (number - (len(labels) - 1) / 2)
            look: dict[str, Any] = {"color": style.COLOURS[number], "fmt": style.MARKERS[number]}
            handles.append(axes.errorbar(places[own] + shift, bias[own], error[own], **look))
        if ticks:
            slant: dict[str, Any] = (
                {"rotation": 40, "ha": "right"} if sum(map(len, ticks.values())) > 22 else {}
            )
            axes.set_xticks(list(ticks), list(ticks.values()), **slant)
        in_dex = parameter.unit and parameter.is_log
        biased = f"{style.symbol(parameter)} (dex)" if in_dex else style.parameter_label(parameter)
        axes.set(xlabel=axis_label, ylabel=f"Bias in {biased}")
        axes.set_xlim(places.min() - gap / 2, places.max() + gap / 2)
    if len(labels) > 1:
        texts = [style.plain(label, 56) for label in labels]
        figure.legend(
            handles, texts, loc="outside upper center", ncols=2 if len(parameters) > 2 else 1
        )
    return figure


def setting_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def settings_text(settings: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {setting_text(value)}" for key, value in settings.items())


def _sweep_layout(cells: list[dict[str, Any]]) -> tuple[str, Floats, dict[float, str], list[str]]:
    """The axis's label, each cell's place on it, its ticks, and each cell's series."""
    texts = {key: [setting_text(c["settings"][key]) for c in cells] for key in cells[0]["settings"]}
    along = max(texts, key=lambda key: len(set(texts[key])))
    series = [settings_text({k: v for k, v in c["settings"].items() if k != along}) for c in cells]
    values, choices = [cell["settings"][along] for cell in cells], list(dict.fromkeys(texts[along]))
    is_numeric = all(type(value) in (int, float) for value in values)
    if len(set(series)) > len(style.COLOURS) or (len(choices) > _MOST_TICKS and not is_numeric):
        return "Cell", np.arange(len(cells), dtype=float), {}, [""] * len(cells)
    if len(choices) > _MOST_TICKS:
        return style.plain(along), np.array(values, dtype=float), {}, series
    places = np.array([choices.index(text) for text in texts[along]], dtype=float)
    ticks = {float(place): style.plain(text, 16) for place, text in enumerate(choices)}
    return style.plain(along), places, ticks, series
