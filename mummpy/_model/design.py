"""A model frame reduced to what the likelihood needs, whatever the response."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from multanova.formula import ModelFrame, Numeric, RandomTerm
from multanova.kernel.mumm.layout import ABSENT, N_TRAILING, Structure
from mummpy._model.basis import FixedBasis, fixed_basis
from mummpy._model.cells import Partition, factor_pattern, partition


class Multiplicative(NamedTuple):
    """mp(group, factor), each given by the variables that are crossed in it."""

    group: tuple[str, ...]
    factor: tuple[str, ...]

    @property
    def label(self) -> str:
        return f"mp {':'.join(self.group + self.factor)}"


@dataclass(frozen=True, eq=False)
class Design:
    """Attributes:
    cells: One row of the frame for each cell.
    row_cell: The cell of each row of the data.
    random: The random intercepts, in lme4's order.
    term_codes: For each of them, the level of each cell.
    slot_start: Where each slot's effects begin among all, and last their number.
    """

    structure: Structure
    basis: FixedBasis
    cells: ModelFrame
    row_cell: np.ndarray
    random: tuple[RandomTerm, ...]
    multiplicative: Multiplicative | None
    term_codes: tuple[np.ndarray, ...]
    group_codes: np.ndarray
    slot_start: np.ndarray

    @property
    def n_fixed(self) -> int:
        return len(self.basis.columns)

    @property
    def n_coordinates(self) -> int:
        return self.n_fixed + len(self.random) + N_TRAILING

    @property
    def paired(self) -> int | None:
        """The position in a point of the intercept that is correlated with the slope."""
        term = self.structure.paired_term
        return None if term == ABSENT else self.n_fixed + term

    @property
    def sd_labels(self) -> list[str]:
        slope = [self.multiplicative.label] if self.multiplicative else []
        return [*(term.label for term in self.random), *slope, "Residual"]

    @property
    def effect_variables(self) -> list[tuple[str, ...]]:
        """What groups the random effects of each intercept, then the slopes."""
        slope = [self.multiplicative.group] if self.multiplicative else []
        return [*(term.variables for term in self.random), *slope]

    @property
    def factor_variables(self) -> tuple[str, ...]:
        """Those of the multiplicative term's factor."""
        return self.multiplicative.factor if self.multiplicative else ()

    @property
    def factor_levels(self) -> list[str]:
        return list(self.cells.interaction(self.factor_variables).levels)

    @property
    def n_parameters(self) -> int:
        return self.n_fixed + len(self.sd_labels) + (self.paired is not None)

    @property
    def mp_terms(self) -> tuple[Multiplicative, ...]:
        return (self.multiplicative,) if self.multiplicative else ()

    @property
    def n_obs(self) -> int:
        return self.structure.n_obs

    @property
    def n_groups(self) -> int:
        return self.structure.n_groups

    @property
    def cell_size(self) -> np.ndarray:
        return self.structure.cell_size

    @property
    def level_codes(self) -> tuple[np.ndarray, ...]:
        return (self.structure.cell_level,) * len(self.mp_terms)

    @property
    def paired_term(self) -> int | None:
        return None if self.paired is None else self.structure.paired_term

    @property
    def dispersion(self) -> tuple[str, ...]:
        return ()

    @property
    def effect_counts(self) -> list[int]:
        return [*map(int, self.structure.term_levels), *[self.n_groups] * len(self.mp_terms)]

    @property
    def correlation_labels(self) -> list[str]:
        return ["Correlation"] * (self.paired is not None)

    @property
    def parameter_labels(self) -> list[str]:
        return [*self.basis.names, *self.sd_labels, *self.correlation_labels]

    def level_labels(self, term: int = 0) -> list[str]:
        return self.factor_levels

    def level_weights(self, term: int = 0) -> np.ndarray:
        return self.basis.level_weights

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Workers may be handed read-only arrays, for which every kernel would be compiled anew.
        fields: list[Any] = [np.array(f) if isinstance(f, np.ndarray) else f for f in state["structure"]]
        vars(self).update(state, structure=Structure(*fields), row_cell=np.array(state["row_cell"]))


def fixed_frame(frame: ModelFrame, multiplicative: Multiplicative | None) -> ModelFrame:
    """The frame for the model matrix: as in lme4, a number stays one there though (1|x) groups by it."""
    factors = multiplicative.group + multiplicative.factor if multiplicative else ()
    numbers = {}
    for name in frame.terms.grouping_variables.difference(factors):
        factor = frame.factor(name)
        if factor.numeric_levels is not None:
            numbers[name] = Numeric(factor.numeric_levels[factor.codes, None])
    return frame.with_variables(numbers) if numbers else frame


def _in_lme4_order(cells: ModelFrame) -> list[tuple[RandomTerm, Partition]]:
    """Most levels first. Where lme4 has to sort, it also reverses the ties."""
    terms = [(term, partition(cells, term.variables)) for term in cells.terms.random]
    sizes = [classes.size for _, classes in terms]
    if sizes == sorted(sizes, reverse=True):
        return terms
    return sorted(terms, key=lambda term: term[1].size)[::-1]


def _fixed_part(
    cells: ModelFrame, sizes: np.ndarray, multiplicative: Multiplicative | None, levels: Partition
) -> tuple[FixedBasis, np.ndarray]:
    """The basis, and each cell's row in it."""
    term_variables = cells.terms.term_variables
    rows = partition(cells, (name for names in term_variables for name in names))
    matrix = fixed_frame(cells.take(rows.representatives()), multiplicative).matrix()
    factor = set(multiplicative.factor if multiplicative else ())
    is_effect = np.array([False, *(factor.issuperset(names) for names in term_variables)])[matrix.assign]
    counts = np.bincount(rows.codes, sizes)
    return fixed_basis(matrix, counts, is_effect, rows.codes[levels.representatives()]), rows.codes


def build_design(
    frame: ModelFrame, multiplicative: Multiplicative | None = None, cor: bool = False
) -> Design:
    """The design of the frame's fixed and random terms, and of a multiplicative one if given."""
    terms = frame.terms
    used = terms.grouping_variables.union(*terms.term_variables)
    group, factor = multiplicative or ((), ())
    row_cells = partition(frame, [*group, *(name for name in terms.variables if name in used)])
    cells = frame.take(row_cells.representatives())
    sizes = np.bincount(row_cells.codes).astype(np.float64)
    groups, levels = partition(cells, group), partition(cells, factor)
    basis, cell_row = _fixed_part(cells, sizes, multiplicative, levels)

    random = _in_lme4_order(cells)
    matches = (k for k, (term, _) in enumerate(random) if cor and set(term.variables) == set(group))
    paired_term = next(matches, ABSENT)
    cell_term = 0 if random and random[0][1].size == row_cells.size and paired_term != 0 else ABSENT
    slots = [(term, classes) for term, (_, classes) in enumerate(random) if term != cell_term]
    slope_slot = ABSENT
    if multiplicative:
        slope_slot = sum(classes.size >= groups.size for _, classes in slots)
        slots.insert(slope_slot, (ABSENT, groups))
    slot_start = np.cumsum([0, *(classes.size for _, classes in slots)])
    cell_effects = np.empty((row_cells.size, len(slots)), dtype=np.uint32)
    for slot, (_, classes) in enumerate(slots):
        cell_effects[:, slot] = classes.codes + slot_start[slot]
    pattern = factor_pattern(cell_effects, slot_start[-1])

    structure = Structure(
        rows=basis.rows,
        contrasts=basis.contrasts,
        contrast_norms=basis.contrast_norms,
        cell_row=cell_row.astype(np.uint32),
        cell_level=levels.codes.astype(np.uint32),
        cell_size=sizes,
        cell_effects=cell_effects,
        cell_entries=pattern.cell_entries,
        column_start=pattern.column_start,
        entry_row=pattern.entry_row,
        slot_term=np.array([term for term, _ in slots], dtype=np.int64),
        term_levels=np.array([classes.size for _, classes in random], dtype=np.float64),
        cell_term=cell_term,
        paired_term=paired_term,
        slope_slot=slope_slot,
        n_groups=groups.size,
        n_pairs=partition(cells, group + factor).size,
        n_obs=frame.n_rows,
    )
    return Design(
        structure=structure,
        basis=basis,
        cells=cells,
        row_cell=row_cells.codes.astype(np.uint32),
        random=tuple(term for term, _ in random),
        multiplicative=multiplicative,
        term_codes=tuple(classes.codes for _, classes in random),
        group_codes=groups.codes,
        slot_start=slot_start,
    )
