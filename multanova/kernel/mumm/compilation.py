"""How this package's kernels are compiled, so that the first fit does not keep its user waiting.

numba optimises a callee again within each of its callers, and these kernels nest deeply. So they are
optimised for size, which suits their loops of two or three turns, and pass their many arrays without
reference counts. None of them may allocate.
"""

from typing import Any

from numba.core.compiler import Compiler
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

from multanova.kernel.jit import kernel


class _CompactLower(Lower):
    def pre_lower(self) -> None:
        super().pre_lower()
        self.function.attributes.add("optsize")


@register_pass(mutates_CFG=True, analysis_only=False)
class _CompactLowering(NativeLowering):
    _name = "multanova_compact_lowering"

    @property
    def lowering_class(self) -> type[Lower]:
        return _CompactLower


class _CompactCompiler(Compiler):
    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes = [
                (_CompactLowering if step is NativeLowering else step, text) for step, text in pipeline.passes
            ]
            pipeline.finalize()
        return pipelines


_OPTIONS = {"pipeline_class": _CompactCompiler, "_nrt": False, "no_cfunc_wrapper": True}

entry_kernel = kernel(**_OPTIONS)
# Python cannot call these.
inner_kernel = kernel(**_OPTIONS, no_cpython_wrapper=True)
# These become part of the one kernel that calls them, which saves a level of nesting.
inlined_kernel = kernel(**_OPTIONS, inline="always")
