"""The plots of `asca`: shares, scores, trajectories and loadings."""

from typing import Any

import numpy as np
import pandas as pd

from multanova._arguments import check_count, check_level, suggestion
from multanova.errors import InputError
from multanova.formula import as_numeric_matrix, label_of
from multanova.plotting import Graphics, add_legend, draw_ellipse, draw_origin, plain, single_axes

# Fewer samples than this give no covariance of their own, and take the pooled one.
_FEWEST_FOR_OWN_ELLIPSE = 5
_ZERO_LINE: dict[str, Any] = {"color": "0.75", "linewidth": 0.7, "zorder": 0}
_CHARACTERS_ACROSS = 60


def _component(result: Any, comp: Any) -> int:
    number, available = check_count("comp", comp), len(result.explained)
    if number > available:
        raise InputError(f"{result.term} has {available} component(s) here, so comp={number} is too high.")
    return number - 1


def _axis_title(result: Any, k: int, what: str = "") -> str:
    return f"{what}PC{k + 1} ({result.explained.iloc[k]:.1f}%)"


def _groups(table: pd.DataFrame) -> dict[str, np.ndarray]:
    """The rows of each combination of the columns, by name."""
    if table.shape[1] == 0:
        return {"": np.arange(len(table))}
    codes = table.reset_index(drop=True).groupby(list(table), observed=True).ngroup().to_numpy()
    members = [np.flatnonzero(codes == code) for code in range(codes.max() + 1)]
    return {" : ".join(map(label_of, table.iloc[rows[0]])): rows for rows in members}


def _name_ticks(axes: Any, names: list[str]) -> None:
    slanted = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    crowded = len(names) * max(map(len, names)) > _CHARACTERS_ACROSS
    axes.set_xticks(range(len(names)), [*map(plain, names)], **(slanted if crowded else {}))


def draw_shares(percent: pd.Series, ax: Any, g: Graphics, main: str | None = None) -> Any:
    axes = single_axes(ax, (6.4, 1.3 + 0.3 * len(percent)))
    colours = [
        g.colour(k, "0.65" if name == "Residuals" else Graphics().colour())
        for k, name in enumerate(percent.index)
    ]
    bars = axes.barh(range(len(percent)), percent, color=colours)
    axes.bar_label(bars, fmt="%.1f", padding=3, fontsize=g.size(9))
    axes.set_yticks(range(len(percent)), [*map(plain, percent.index)])
    axes.invert_yaxis()
    axes.margins(x=0.1)
    return g.finish(axes, main, xlab="Percent of the variation")


def draw_scores(components: Any, comp: Any, level: float | None, ax: Any, g: Graphics) -> Any:
    asked = range(1, min(2, len(components.explained)) + 1) if comp is None else np.ravel(comp).tolist()
    if len(asked) not in (1, 2):
        raise InputError(f"comp must name one or two components, not {comp!r}.")
    shown = [_component(components, number) for number in asked]
    level = None if level is None else check_level("level", level)
    scores, factors = components._with_error[:, shown], components._points.select_dtypes("category")
    covariates, groups = components._points.select_dtypes("number"), _groups(factors)
    axes, title = single_axes(ax), f"{components.type.upper()} of {components.term}"
    if len(shown) == 1 and covariates.shape[1] == 0:
        for k, rows in enumerate(groups.values()):
            axes.scatter(k + np.linspace(-0.15, 0.15, len(rows)), scores[rows, 0], alpha=0.6, **g.points(k))
            axes.hlines(scores[rows, 0].mean(), k - 0.3, k + 0.3, color=g.colour(k))
        axes.axhline(0, **_ZERO_LINE)
        _name_ticks(axes, list(groups))
        return g.finish(axes, title, " : ".join(factors), _axis_title(components, shown[0]))
    titles = [_axis_title(components, k) for k in shown]
    if len(shown) == 1:
        scores, titles = np.column_stack([covariates.iloc[:, 0], scores]), [covariates.columns[0], *titles]
    else:
        draw_origin(axes)
    within = np.vstack([scores[rows] - scores[rows].mean(axis=0) for rows in groups.values()])
    pooled = within.T @ within / max(1, len(within) - len(groups))
    for k, (name, rows) in enumerate(groups.items()):
        axes.scatter(*scores[rows].T, alpha=0.45, **g.points(k, 4))
        if covariates.shape[1] == 0:
            centre = scores[rows].mean(axis=0)
            axes.scatter(*centre, label=plain(name), zorder=3, **g.points(k, 9))
            if level is not None:
                own = np.cov(scores[rows].T) if len(rows) >= _FEWEST_FOR_OWN_ELLIPSE else pooled
                draw_ellipse(axes, centre, own, level, color=g.colour(k))
        else:
            axes.collections[-1].set_label(plain(name))
    g.finish(axes, title, *titles)
    if len(groups) > 1:
        add_legend(axes, " : ".join(factors))
    return axes


def draw_trajectories(result: Any, comp: Any, x: str | None, ax: Any, g: Graphics) -> Any:
    k, points = _component(result, comp), result.scores.index.to_frame(index=False)
    x = points.columns[0] if x is None else x
    if not isinstance(x, str) or x not in points:
        raise InputError(f"x={x!r} is no variable of {result.term}. {suggestion(x, points)}")
    axes, is_factor, others = single_axes(ax), points[x].dtype == "category", points.drop(columns=x)
    places = np.asarray(points[x].cat.codes if is_factor else points[x])
    score, lower, upper = (
        t.iloc[:, k].to_numpy() for t in (result.scores, result.scores_lower, result.scores_upper)
    )
    for series, (name, rows) in enumerate(_groups(others).items()):
        rows = rows[np.argsort(places[rows])]
        axes.fill_between(
            places[rows], lower[rows], upper[rows], color=g.colour(series), alpha=0.18, linewidth=0
        )
        axes.plot(places[rows], score[rows], label=plain(name), **g.line(series))
    axes.axhline(0, **_ZERO_LINE)
    if is_factor:
        _name_ticks(axes, list(points[x].cat.categories))
    g.finish(
        axes, f"{result.term}, with {100 * result.level:g}% limits", x, _axis_title(result, k, "Score on ")
    )
    if others.shape[1]:
        add_legend(axes, " : ".join(others))
    return axes


def draw_loadings(result: Any, limits: Any, comp: Any, along: Any, n: int, ax: Any, g: Graphics) -> Any:
    k, labels = _component(result, comp), result.loadings.index
    values, *bounds = (table.iloc[:, k].to_numpy() for table in (result.loadings, *(limits or ())))
    name = _axis_title(result, k, "Loading on ")
    title = f"{result.term}, with {100 * result.level:g}% limits" if bounds else result.term
    if along is not None and along is not False:
        is_own = along is True
        places = (labels if labels.dtype.kind in "iuf" else np.arange(len(labels))) if is_own else along
        places = as_numeric_matrix(np.asarray(places), "along").values.ravel()
        if len(places) != len(values):
            raise InputError(
                f"along has {len(places)} values. Give one for each of the {len(values)} variables."
            )
        axes, order = single_axes(ax, (8, 4)), np.argsort(places, kind="stable")
        if bounds:
            axes.fill_between(
                places[order], *(b[order] for b in bounds), color=g.colour(), alpha=0.3, linewidth=0
            )
        axes.plot(places[order], values[order], linewidth=0.9, **g.line(marker=""))
        axes.axhline(0, **_ZERO_LINE)
        return g.finish(
            axes, title, (labels.name if is_own else getattr(along, "name", None)) or "Variable", name
        )
    largest = np.argsort(-np.abs(values), kind="stable")[
        : min(check_count("n", n), np.isfinite(values).sum())
    ]
    largest = largest[np.argsort(values[largest])]
    axes, rows = single_axes(ax, (6.4, 1.4 + 0.2 * len(largest))), np.arange(len(largest))
    if bounds:
        axes.hlines(rows, *(b[largest] for b in bounds), color=g.colour(), linewidth=1.2)
    g.scatter(axes, values[largest], rows)
    axes.axvline(0, **_ZERO_LINE)
    axes.set_yticks(rows, [plain(label_of(label)) for label in labels[largest]], fontsize=g.size(8))
    some = f"The {len(largest)} largest of {len(values)}" if len(largest) < len(values) else None
    return g.finish(axes, title, name, some)
