"""The steps of lmdme: one term after another is fitted to every gene.

Arrays have a column for each gene. `values` is samples x genes, and `order` names the row of it that stands
at each row of the design. The columns of all steps' model matrices are stacked: step s has those from
`bounds[s]` up to `bounds[s + 1]`. `noise` is each gene's rounding error in one value: an effect or a
residual sum of squares within it is made exactly zero.
"""
