"""Compile a kernel once, whole. All that binsep uses of Numba's private interface for that is here.

Left alone, Numba optimises each helper and makes its machine code, and then does both again in each caller,
and in each of theirs. Here a helper stays LLVM's plain code until it is part of a kernel.
"""

import gc
from contextlib import ExitStack
from types import SimpleNamespace
from typing import Any

from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_WRAPPER = "_ZN7cpython"  # how the name starts of the function through which Python calls a kernel
_MANY = 40  # arguments, of which an array is seven or more: LLVM would inline a function of any size for them


class Pipeline(Compiler):
    """The `pipeline_class` of all compiled functions. Numba's own that they call are built the same way."""

    def compile_extra(self, func: Any) -> Any:
        """Compile a function. Numba holds its lock meanwhile, so no other code meets the changed class."""
        codegen = self.state.targetctx.codegen()
        with ExitStack() as restore:
            restore.callback(setattr, codegen, "_library_class", codegen._library_class)
            codegen._library_class = _Library
            if gc.isenabled():  # it would search Numba's millions of new objects again and again
                restore.callback(gc.enable)
                gc.disable()
            return super().compile_extra(func)


class _Library(JITCodeLibrary):
    """One function's code, which is optimised and loaded only if Python can call it."""

    _is_lowered = _has_wrapper = False

    @property
    def _is_kernel(self) -> bool:
        """A kernel can also come from the cache, ready made, while one that calls it is compiled."""
        return self._has_wrapper or not self._is_lowered

    @property
    def codegen(self) -> Any:
        """What Numba tells of a function's Python objects, for which only loaded code has a place."""
        return self._codegen if self._is_kernel else SimpleNamespace(set_env=lambda *_: None)

    def add_ir_module(self, ir_module: Any) -> None:
        self._is_lowered = True
        for function in ir_module.functions:
            if function.name.startswith(_WRAPPER):  # long, and runs once a call
                self._has_wrapper = True
                function.attributes.add("noinline")
                function.attributes.add("optnone")
            elif function.blocks and len(function.args) > _MANY and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
        super().add_ir_module(ir_module)

    def get_pointer_to_function(self, name: str) -> int:
        return super().get_pointer_to_function(name) if self._is_kernel else 0

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        if not self._is_kernel:
            return
        # Unrolled copies of the vector loops take longer to compile than all else, and run no faster.
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_vectorization, tuning.loop_unrolling, tuning.loop_interleaving = True, False, False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        inlining = self._codegen._module_pass_manager(loop_vectorize=False, opt=0, cost="cheap")
        for passes, own_builder in inlining, (builder.getModulePassManager(), builder):
            passes.run(self._final_module, own_builder)

    def _finalize_final_module(self) -> None:
        if self._is_kernel:
            super()._finalize_final_module()
        self._finalized = True
