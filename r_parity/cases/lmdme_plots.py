"""What our plots draw, beside what R's draw: the coordinates and labels in its device's display list."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from lmdmepy import biplot, decomposition, lmdme, loadingplot, screeplot
from r_parity import Case
from r_parity import tolerances as tol
from r_parity.cases._lmdme_data import stem_cells, televisions

SIGNED = tol.CLOSED_FORM.up_to_sign()

R_HELPERS = """
drawn <- function(plot) {
  pdf(NULL); dev.control("enable"); on.exit(dev.off()); plot
  calls <- lapply(recordPlot()[[1]], function(entry) as.list(entry[[2]]))
  function(kind) lapply(Filter(function(call) identical(call[[1]]$name, kind), calls), `[`, -1)
}
xy <- function(call) unname(cbind(call[[1]]$x, call[[1]]$y))
titles <- function(calls) unname(unlist(calls("C_title")[[1]][c(1, 3, 4)]))
"""
TELEVISIONS = ("~ TVset * Picture", "TVset:Picture", televisions)
STEM_CELLS = ("~ time * oxygen", "time:oxygen", stem_cells)


def plot_case(
    name: str,
    r: str,
    read: Callable[[Any, Any], Any],
    fields: Any,
    method: str = "pca",
    source: Any = TELEVISIONS,
) -> Case:
    """The interaction's rows are standardised and decomposed; of stemHypoxia, the vignette's 305 genes."""
    model, term, data = source
    limit = 0.001 if source is STEM_CELLS else 2

    def python(M: Any, d: Any) -> Any:
        from matplotlib.figure import Figure

        fit = lmdme(model, M, d)
        decomposition(fit, method, term, fit.F_p_values[term] < limit, scale="row")
        return read(fit, Figure().subplots())

    setup = f"""fit <- lmdme({model}, M, d)
        decomposition(fit, "{method}", "{term}", F.p.values(fit, "{term}") < {limit}, scale = "row")
        """
    return Case(name, r=R_HELPERS + setup + r, python=python, fields=fields, data=data, packages=["lmdme"])


def titles(axes: Any) -> list[str]:
    return [axes.get_title(), axes.get_xlabel(), axes.get_ylabel()]


def biplot_case(
    name: str, arguments: str, method: str = "pca", source: Any = TELEVISIONS, **options: Any
) -> Case:
    def read(fit: Any, axes: Any) -> dict[str, Any]:
        biplot(fit, share="sd", ax=axes, **options)
        return {
            "points": np.vstack([points.get_offsets() for points in axes.collections]),
            "labels": sorted(text.get_text() for text in axes.texts),
            "titles": titles(axes),
            "arrows": len(axes.patches),
        }

    r = f"""calls <- drawn(biplot(fit, mfcol = NULL{arguments}))
        labels <- unlist(lapply(calls("C_text"), `[[`, 2))
        list(points = do.call(rbind, lapply(calls("C_text"), xy)), titles = titles(calls),
             labels = sort(labels[labels != "o"], method = "radix"),
             arrows = length(unlist(lapply(calls("C_arrows"), `[[`, 3))))"""
    fields = {"points": SIGNED} | dict.fromkeys(["labels", "titles", "arrows"], tol.EXACT)
    return plot_case(name, r, read, fields, method, source)


def loadingplot_case(name: str, arguments: str, source: Any = TELEVISIONS, **options: Any) -> Case:
    def read(fit: Any, axes: Any) -> dict[str, Any]:
        loadingplot(fit, share="sd", ax=axes, **options)
        return {
            "points": np.vstack([line.get_xydata() for line in axes.lines]),
            "legend": [text.get_text() for text in axes.get_legend().get_texts()],
            "titles": titles(axes),
        }

    r = f"""calls <- drawn(loadingplot(fit, {arguments}))
        lines <- Filter(function(call) call[[2]] == "b", calls("C_plotXY"))
        list(points = do.call(rbind, lapply(lines, xy)), legend = calls("C_text")[[1]][[2]],
             titles = titles(calls))"""
    return plot_case(
        name, r, read, {"points": SIGNED, "legend": tol.EXACT, "titles": tol.EXACT}, source=source
    )


def scree_lines(fit: Any, axes: Any, **options: Any) -> dict[str, Any]:
    return {"drawn": screeplot(fit, ax=axes, **options).lines[0].get_xydata()}


def scree_bars(fit: Any, axes: Any) -> dict[str, Any]:
    return {"drawn": [bar.get_height() for bar in screeplot(fit, term="TVset:Picture", ax=axes).patches]}


def layout(M: Any, d: Any) -> dict[str, Any]:
    import matplotlib.pyplot as plt

    fit, found = decomposition(lmdme(TELEVISIONS[0], M, d)), {}
    for plot in biplot, screeplot:
        last = plot(fit, term=["TVset", "Picture"], mfcol=(2, 2))[-1]
        place = last.get_subplotspec()
        found[plot.__name__] = [place.rowspan[0] + 1, place.colspan[0] + 1, *place.get_geometry()[:2]]
        plt.close(last.figure)
    return found


DRAWN = {"drawn": tol.CLOSED_FORM}
TV_AXES: dict[str, Any] = {"term_x": "Picture", "term_y": "TVset"}

CASES = [
    biplot_case("biplot", ""),
    biplot_case(
        "biplot, chosen components and labels",
        ', comp = c(3, 1), xlab = "across", ylab = "up", term = "TVset:Picture", '
        'xlabs = "o", ylabs = letters[1:12]',
        comp=(3, 1),
        xlab="across",
        ylab="up",
        term="TVset:Picture",
        xlabs="o",
        ylabs=list("abcdefghijkl"),
    ),
    biplot_case("biplot, scale", ", scale = 0.5, var.axes = FALSE", scale=0.5, var_axes=False),
    biplot_case("biplot, pc.biplot", ", pc.biplot = TRUE", pc_biplot=True),
    *(
        biplot_case(
            f"biplot of PLS, {which}", f', which = "{which}", comp = 2:3', "plsr", which=which, comp=(2, 3)
        )
        for which in ("x", "y", "scores", "loadings")
    ),
    plot_case(
        "screeplot",
        """calls <- drawn(screeplot(fit, term = "TVset:Picture", mfcol = NULL))
        list(drawn = calls("C_rect")[[1]][[4]][1:6])""",
        scree_bars,
        DRAWN,
    ),
    plot_case(
        "screeplot, lines",
        'list(drawn = xy(drawn(screeplot(fit, npcs = 4, mfcol = NULL, type = "lines"))("C_plotXY")[[1]]))',
        partial(scree_lines, npcs=4, type="lines"),
        DRAWN,
    ),
    plot_case(
        "screeplot, together",
        'list(drawn = xy(drawn(screeplot(fit, independent = FALSE, col = 2))("C_plotXY")[[1]])[1:6, ])',
        partial(scree_lines, independent=False, col=2),
        DRAWN,
    ),
    Case(
        "mfcol",
        r="""fit <- lmdme(~ TVset * Picture, M, d); decomposition(fit)
        lapply(c(biplot = biplot, screeplot = screeplot), function(plot) {
          # With mfcol, lmdme opens a window of its own.
          assign("X11", function(...) pdf(NULL), globalenv())
          on.exit({ graphics.off(); rm("X11", envir = globalenv()) })
          pdf(NULL); plot(fit, term = c("TVset", "Picture"), mfcol = c(2, 2)); par("mfg")
        })""",
        python=layout,
        fields=dict.fromkeys(["biplot", "screeplot"], tol.EXACT),
        data=televisions,
        packages=["lmdme"],
    ),
    loadingplot_case("loadingplot", '"Picture", "TVset"', **TV_AXES),
    loadingplot_case(
        "loadingplot, turned", '"TVset", "Picture", pc = 2', term_x="TVset", term_y="Picture", pc=2
    ),
    loadingplot_case(
        "loadingplot, ordered",
        '"Picture", "TVset", ord.x = c(2, 4, 1, 3), col = 3:1',
        ord_x=[2, 4, 1, 3],
        col=[3, 2, 1],
        **TV_AXES,
    ),
    biplot_case(
        "stemHypoxia, Figure 2a", ', xlabs = "o", expand = 0.7', source=STEM_CELLS, xlabs="o", expand=0.7
    ),
    biplot_case(
        "stemHypoxia, Figure 2b",
        ', which = "loadings", xlabs = "o", var.axes = TRUE',
        "plsr",
        STEM_CELLS,
        which="loadings",
        xlabs="o",
        var_axes=True,
    ),
    loadingplot_case("stemHypoxia, Figure 3", '"time", "oxygen"', STEM_CELLS, term_x="time", term_y="oxygen"),
]
