"""Options for numba that shorten the first compilation. They rest on its private hooks.

numba optimises a callee and makes machine code of it again within each of its callers, and these kernels
nest deeply. So only those that Python calls get that far. All are optimised for size, which suits their loops
of two or three turns, and pass their many arrays without reference counts. None of them may allocate.
"""

import gc
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering


class _LinkOnlyLibrary(JITCodeLibrary):
    """Hands its code to callers as it is."""

    def _optimize_final_module(self) -> None:
        if hasattr(self, "_shared_module"):
            for function in self._final_module.functions:
                if not function.is_declaration and function.linkage.name == "external":
                    function.linkage = "linkonce_odr"
            self._shared_module = self._final_module.clone()
        # Nothing here uses those functions, so LLVM's first pass discards them.
        super()._optimize_final_module()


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

    def run_pass(self, state: Any) -> bool:
        if state.library is None and state.flags.no_cpython_wrapper:
            state.library = _LinkOnlyLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
            state.library.enable_object_caching()
        return bool(super().run_pass(state))


class _CompactCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        """Compiling makes many objects that stay alive, and searching them for garbage takes seconds."""
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes = [
                (_CompactLowering if step is NativeLowering else step, text) for step, text in pipeline.passes
            ]
            pipeline.finalize()
        return pipelines


LEAF_OPTIONS: dict[str, Any] = {"_nrt": False}
ENTRY_OPTIONS = {**LEAF_OPTIONS, "pipeline_class": _CompactCompiler, "no_cfunc_wrapper": True}
INNER_OPTIONS = {**ENTRY_OPTIONS, "no_cpython_wrapper": True}
