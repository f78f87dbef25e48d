"""The order of text levels, the labels of numbers, and lme4's names for random terms."""

import random
import string

from multanova.formula import as_factor, parse_terms
from r_parity import Case
from r_parity import tolerances as tol

_LATIN = "àáâãäåæçèéêëìíîïðñòóôõöøùúûüýþÿßœšžčřěůłđħıőűąęńżāğş"
_ALPHABETS = {
    "ASCII": string.ascii_letters + string.digits + string.punctuation + " ",
    "accents": "aAeEoOsSzZ " + _LATIN + _LATIN.upper(),
    "few letters": "aAáÁàäæeoøÖsß-_ 1",
    "symbols and other scripts": "aZ9αβΓΔωµμабВЯёе°±×÷€£¥§·–—’“”≤≥²½中文\u00a0",
}
_GROUPINGS = ["g", "a:b", "b:a:c", "a/b", "a/b/c", "a/b/c/d", "a/b:c", "(a:b)", "factor(g)", "`my g`:a"]


def words(alphabet: str, count: int) -> list[str]:
    rng = random.Random(0)
    return [*alphabet, *("".join(rng.choices(alphabet, k=rng.randint(2, 4))) for _ in range(count))]


def numbers(count: int) -> list[float]:
    rng = random.Random(0)
    drawn = [
        round(rng.uniform(-10, 10), rng.randint(0, 16)) * 10.0 ** rng.randint(-9, 14) for _ in range(count)
    ]
    return [*drawn, 0.1 + 0.2, 0.3, 1 / 3, 1e5, 110000.0, 1e-4, 1e15, 1e15 + 2, -0.0, 1e-300, 1e300, 99999.5]


def levels_case(name: str, values: list[str] | list[float] | list[int]) -> Case:
    return Case(
        name,
        data={"x": values},
        # An R started in the C locale would sort by bytes.
        r='icuSetCollate(locale = "root"); list(levels = levels(factor(x)))',
        python=lambda x: {"levels": list(as_factor(x, "x").levels)},
        fields={"levels": tol.EXACT},
    )


def _group_names(groupings: list[str]) -> dict[str, list[list[str]]]:
    parsed = [parse_terms(f"y ~ (1|{grouping})", specials=["|"]) for grouping in groupings]
    return {"names": [[term.label for term in terms.random] for terms in parsed]}


CASES = [
    *(levels_case(f"order of text: {name}", words(alphabet, 400)) for name, alphabet in _ALPHABETS.items()),
    levels_case("labels of doubles", numbers(500)),
    levels_case("labels of integers", [100000, -3, 0, 2000000, 123456, 10]),
    Case(
        "names of random terms",
        packages=["lme4"],
        data={"groupings": _GROUPINGS},
        r="""list(names = lapply(groupings, function(grouping) {
               bars <- findbars(as.formula(sprintf("y ~ (1|%s)", grouping)))
               sapply(bars, function(bar) deparse(bar[[3]]))
             }))""",
        python=_group_names,
        fields={"names": tol.EXACT},
    ),
]
