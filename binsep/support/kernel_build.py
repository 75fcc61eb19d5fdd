"""Compile a kernel once, whole. All that binsep uses of Numba's private interface for that is here.

Left alone, Numba optimises each helper twice and makes its machine code, and then does all that again in each
caller, and in each of theirs. Here a helper stays LLVM's plain code until it is part of a kernel.
"""

import gc
from contextlib import ExitStack
from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
from numba.core import cgutils, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

_WRAPPER = "_ZN7cpython"  # how the name starts of the function through which Python calls a kernel
_MANY = 40  # arguments, of which an array is seven or more: LLVM would inline a function of any size for them
_IDLE_PASSES = ("InlineClosureLikes", "NopythonRewrites")  # for closures and array expressions


class Pipeline(Compiler):
    """The `pipeline_class` of all compiled functions. Numba's own that they call are built the same way."""

    def define_pipelines(self) -> list[Any]:
        """Return Numba's passes, less those that have nothing to do in plain loops."""
        [manager] = super().define_pipelines()
        manager.passes[:] = [
            (_Lowering if step is NativeLowering else step, label)
            for step, label in manager.passes
            if step.__name__ not in _IDLE_PASSES
        ]
        manager.finalize()
        return [manager]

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


def item_pointer(context: Any, builder: Any, kind: Any, array: Any, indices: list[Any], wrap: bool) -> Any:
    """Return where an array of that type has an item. With `wrap`, negative indices count from the end."""
    model = context.data_model_manager[kind]
    shape = cgutils.unpack_tuple(builder, model.get(builder, array, "shape"))
    data = model.get(builder, array, "data")
    return cgutils.get_item_pointer2(context, builder, data, shape, None, "C", indices, wrap)


class _Lower(Lower):
    """Writes less code than Numba for the commonest statements, which all later steps must wade through."""

    def delvar(self, name: str) -> None:
        if (
            self.context.enable_nrt
            and self.context.data_model_manager[self.typeof(name)].contains_nrt_meminfo()
        ):
            super().delvar(name)

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        if pointer := self._pointer(value, index):
            return self.context.cast(self.builder, self.builder.load(pointer), signature.return_type, resty)
        return super().lower_getitem(resty, expr, value, index, signature)

    def lower_setitem(self, target_var: Any, index_var: Any, value_var: Any, signature: Any) -> Any:
        if pointer := self._pointer(target_var, index_var):
            return self.builder.store(self._cast_var(value_var, self.typeof(target_var.name).dtype), pointer)
        return super().lower_setitem(target_var, index_var, value_var, signature)

    def _pointer(self, array: Any, index: Any) -> Any:
        """Return the place of one number of a contiguous array, or None if anything else is meant."""
        kind, given = self.typeof(array.name), self.typeof(index.name)
        is_tuple = isinstance(given, types.BaseTuple)
        kinds = [types.unliteral(one) for one in (given if is_tuple else [given])]
        is_plain = isinstance(kind, types.Array) and kind.layout == "C" and kind.aligned
        if not (is_plain and isinstance(kind.dtype, types.Number) and kinds == [types.intp] * kind.ndim):
            return None
        value = self.loadvar(index.name)
        indices = cgutils.unpack_tuple(self.builder, value, kind.ndim) if is_tuple else [value]
        return item_pointer(self.context, self.builder, kind, self.loadvar(array.name), indices, wrap=True)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(NativeLowering):
    _name = "binsep_lowering"
    lowering_class = _Lower


class _Library(JITCodeLibrary):
    """One function's code, which is optimised and loaded only if Python can call it."""

    _is_kernel = False

    @property
    def codegen(self) -> Any:
        """What Numba tells of a function's Python objects, for which only loaded code has a place."""
        return self._codegen if self._is_kernel else SimpleNamespace(set_env=lambda *_: None)

    def add_ir_module(self, ir_module: Any) -> None:
        for function in ir_module.functions:
            if function.name.startswith(_WRAPPER):  # long, and runs once a call
                self._is_kernel = True
                function.attributes.add("noinline")
                function.attributes.add("optnone")
            elif function.blocks and len(function.args) > _MANY and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
        super().add_ir_module(ir_module)

    def get_pointer_to_function(self, name: str) -> int:
        return super().get_pointer_to_function(name) if self._is_kernel else 0

    def _optimize_functions(self, ll_module: Any) -> None:
        """Drop idle counting of references, which would keep loops from being vectorised."""
        ll_module.data_layout = self._codegen._data_layout
        manager = llvm.create_new_module_pass_manager()
        manager.add_sroa_pass()
        manager.add_simplify_cfg_pass()
        manager.add_refprune_pass()
        manager.run(ll_module, self._pass_builder())

    def _optimize_final_module(self) -> None:
        if self._is_kernel:
            builder = self._pass_builder()
            manager = builder.getModulePassManager()
            manager.add_refprune_pass()
            manager.run(self._final_module, builder)

    def _finalize_final_module(self) -> None:
        if self._is_kernel:
            super()._finalize_final_module()
        self._finalized = True

    def _pass_builder(self) -> Any:
        options = llvm.create_pipeline_tuning_options(speed_level=3)
        options.loop_vectorization, options.slp_vectorization = True, False
        options.loop_unrolling = False  # it doubles the code, and gains nothing on vectorised loops
        return llvm.create_pass_builder(self._codegen._tm, options)
