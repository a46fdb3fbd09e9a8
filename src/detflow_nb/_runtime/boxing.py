"""Hand a kernel's result to Python without running any Python code.

Numba unpickles the class of each array and named tuple that it returns, in a Python function, and does not expect
that to fail. A signal handler can run there, and if it raises, the process crashes. Here the classes are constants of
the kernel, so a handler runs only once the kernel has returned.
"""

from typing import Any

from numba.core import compiler, types
from numba.core.pythonapi import PythonAPI


class Compiler(compiler.Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        context = self.state.targetctx.subtarget()
        context.get_python_api = lambda builder: _PythonInterface(context, builder)
        self.state.targetctx = context


class _PythonInterface(PythonAPI):
    def from_native_return(self, kind: Any, value: Any, constants: Any) -> Any:
        return _Boxer(self.context, self.builder, constants).box(kind, value)


class _Boxer(PythonAPI):
    def __init__(self, context: Any, builder: Any, constants: Any) -> None:
        super().__init__(context, builder)
        self._constants = constants

    def box(self, kind: Any, value: Any) -> Any:
        if not isinstance(kind, types.BaseTuple):
            return self.from_native_value(kind, value, self._constants)
        items = self.tuple_new(len(kind))
        for place, item_kind in enumerate(kind):
            self.tuple_setitem(items, place, self.box(item_kind, self.builder.extract_value(value, place)))
        if not isinstance(kind, types.BaseNamedTuple):
            return items
        # The class's own constructor is written in Python.
        named = self.call_function_objargs(self._borrow(tuple.__new__), (self._borrow(kind.instance_class), items))
        self.decref(items)
        return named

    def serialize_object(self, constant: Any) -> Any:
        return constant

    def unserialize(self, constant: Any) -> Any:
        borrowed = self._borrow(constant)
        self.incref(borrowed)
        return borrowed

    def _borrow(self, constant: Any) -> Any:
        return self._constants.read_const(self._constants.add_const(constant))
