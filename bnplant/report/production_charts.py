"""Charts of lost production and of the flow."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from bnplant.errors import check_choice, check_count, check_type
from bnplant.report.style import BLUE, ORANGE, PALE, VERMILION, axes_for, legend_above, name_rows

_RAREST = 1e-7


def plot_losses(table: pd.DataFrame, *, top: int = 12, ax: Axes | None = None) -> Axes:
    """Draw lost production as a Pareto chart: the largest shares, and their running total.

    Parameters
    ----------
    table : pandas.DataFrame
        From ``PlantInference.lost_production``, by cause or in totals.
    top : int, default 12
        How many rows to draw. The rest become one bar.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
    """
    check_type("the table", table, pd.DataFrame)
    check_choice("column", "share", list(table.columns))
    shares = table["share"][table["share"] > 0].sort_values(ascending=False, kind="stable")
    shown, rest = shares.iloc[: check_count("top", top)], shares.iloc[top:]
    labels = [*map(str, shown.index), *[f"{len(rest)} others"] * bool(len(rest))]
    values = np.array([*shown, *[rest.sum()] * bool(len(rest))])
    ax, places = axes_for(ax, 7.5, 1.2 + 0.26 * len(labels)), np.arange(len(labels))
    bars = ax.barh(
        places, values, 0.7, color=[BLUE] * len(shown) + [PALE], label="share of the loss"
    )
    ax.bar_label(bars, [f"{each:.1%}" for each in values], padding=7, size=8)
    ax.plot(values.cumsum(), places, "o-", color=ORANGE, ms=3.5, lw=1.2, label="running total")
    name_rows(ax, labels)
    ax.set_xlim(0, 1.1)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    legend_above(ax)
    return ax


def plot_exceedance(
    distribution: pd.Series[float], target: float | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw the exceedance curve: for each flow, how much of the time the plant can give it.

    The axis is stretched near 100%, where a reliable plant's curve lies.

    Parameters
    ----------
    distribution : pandas.Series
        From ``PlantInference.flow_distribution``.
    target : float, optional
        To mark.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
    """
    check_type("the distribution", distribution, pd.Series)
    ax = axes_for(ax, 6.5, 3.4)
    flows, chances = distribution.index.to_numpy(float), distribution.to_numpy()
    # What is drawn is the chance of falling short, which keeps its digits, on an inverted axis.
    short = np.append(0, chances.cumsum()).clip(_RAREST, 1)
    edges = np.array([0, *flows, 1.04 * max(flows[-1], target or 0) or 1])
    ax.stairs(short, edges, baseline=None, color=BLUE, lw=1.8)
    decades = max(int(np.ceil(-np.log10(short[np.diff(edges) > 0].min()) + 0.1)), 2)
    decades = min(decades, round(-np.log10(_RAREST)))
    ticks = 10.0 ** -np.arange(decades + 1)
    ax.set(yscale="log", ylim=(1.15, 0.8 * ticks[-1]), xlim=(0, edges[-1]), xlabel="flow")
    ax.set_yticks(
        ticks, [f"{100 * (1 - each):.{max(place - 2, 0)}f}%" for place, each in enumerate(ticks)]
    )
    ax.set_ylabel("time with at least this flow")
    ax.minorticks_off()
    ax.grid(axis="y", color=PALE, lw=0.5)
    ax.spines[["top", "right"]].set_visible(False)
    if target is not None:
        ax.axvline(target, color=VERMILION, ls="--", label=f"target, {target:g}")
        legend_above(ax)
    return ax
