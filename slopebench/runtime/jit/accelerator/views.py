"""The accelerator's type for a kernel's arrays, and the code that numba emits for it.

numba's own arrays count references and wrap negative indices, and that code takes most of its time
to compile. A *view* is only an address and a shape, with contiguous rows. To *emit* is to
generate LLVM instructions, which run when the kernel does.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    NativeValue,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
    unbox,
)

from slopebench.runtime.jit.arguments import WRONG_ARRAY, Argument, Array, Record
from slopebench.runtime.jit.cache import SCALAR_TYPES

WORD, _BYTE, _INT = ir.IntType(64), ir.IntType(8), ir.IntType(32)
ADDRESS = _BYTE.as_pointer()
# Where a NumPy array, a dtype and a tuple keep their fields, in bytes past the header of a Python
# object. NumPy's offsets are part of its stable C interface.
_DATA, _NDIM, _SHAPE, _STRIDES, _DTYPE = 0, 8, 16, 24, 40
_DTYPE_NUMBER = 12
_TUPLE_ITEMS = tuple.__basicsize__ - object.__basicsize__

binding.add_symbol("slopebench_ndarray", id(np.ndarray))


class View(types.Type):
    """A vector, or a matrix whose rows are `stride` entries apart."""

    def __init__(self, dtype: Any, ndim: int) -> None:
        self.dtype, self.ndim = dtype, ndim
        super().__init__(f"View({dtype}, {ndim})")


class Views(types.Type):
    """A named tuple of arrays. Kernels pass the Python object, and read fields on demand."""

    def __init__(self, record: Record) -> None:
        self.views = dict(zip(record.names, map(numba_type, record.fields), strict=True))
        super().__init__(f"{record.cls.__name__}{self.views}")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        """Keep the fields out of the names of compiled functions."""
        return self.name.partition("{")[0], ()


def numba_type(argument: Argument) -> Any:
    """Return the type for which a kernel's argument is compiled."""
    if isinstance(argument, Array):
        return View(from_dtype(np.dtype(argument.dtype)), argument.ndim)
    return Views(argument) if isinstance(argument, Record) else SCALAR_TYPES[argument]


@register_model(View)
class _ViewModel(models.StructModel):
    def __init__(self, manager: Any, view: View) -> None:
        sizes = ("size",) if view.ndim == 1 else ("size", "width", "stride")
        members = [("data", types.CPointer(view.dtype)), *((name, types.int64) for name in sizes)]
        super().__init__(manager, view, members)


register_model(Views)(models.OpaqueModel)


def pack(context: Any, builder: Any, view: View, *members: Any) -> Any:
    """Emit a view from its members: the address and the size, and a matrix's width and stride."""
    value = ir.Constant(context.get_value_type(view), ir.Undefined)
    for position, member in enumerate(members):
        value = builder.insert_value(value, member, position)
    return value


def _field(builder: Any, python_object: Any, offset: int, kind: Any) -> Any:
    """Emit a read of a Python object's C field, which lies `offset` bytes past its header."""
    address = builder.gep(
        builder.bitcast(python_object, ADDRESS), [WORD(object.__basicsize__ + offset)]
    )
    return builder.load(builder.bitcast(address, kind.as_pointer()))


def _entry(builder: Any, array: Any, offset: int, axis: int) -> Any:
    """Emit a read of one entry of the array's shape or strides."""
    entries = _field(builder, array, offset, WORD.as_pointer())
    return builder.load(builder.gep(entries, [WORD(axis)]))


def _view_of(context: Any, builder: Any, view: View, array: Any) -> Any:
    """Emit the view of a NumPy array."""
    members = [_field(builder, array, _DATA, context.get_data_type(view.dtype).as_pointer())]
    members += [_entry(builder, array, _SHAPE, axis) for axis in range(view.ndim)]
    if view.ndim == 2:
        stride = _entry(builder, array, _STRIDES, 0)
        members.append(builder.sdiv(stride, WORD(view.dtype.bitwidth // 8)))
    return pack(context, builder, view, *members)


def _checker(c: Any, view: View) -> Any:
    """Emit a function that says if an object is an array of this type with contiguous rows."""
    signature = ir.FunctionType(ir.IntType(1), [c.pyapi.pyobj])
    function = cgutils.get_or_insert_function(c.builder.module, signature, f"is {view}")
    if function.blocks:
        return function
    function.linkage = "internal"
    function.attributes.add("noinline")
    builder, (array,) = ir.IRBuilder(function.append_basic_block()), function.args

    def require(condition: Any) -> None:
        with builder.if_then(builder.not_(condition)):
            builder.ret(cgutils.false_bit)

    def equal(value: Any, number: int) -> Any:
        return builder.icmp_signed("==", value, value.type(number))

    pyapi, dtype = c.context.get_python_api(builder), np.dtype(view.dtype.name)
    is_instance = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(_INT, [pyapi.pyobj] * 2), "PyObject_IsInstance"
    )
    require(equal(builder.call(is_instance, [array, pyapi.get_c_object("slopebench_ndarray")]), 1))
    require(equal(_field(builder, array, _NDIM, _INT), view.ndim))
    number = _field(builder, _field(builder, array, _DTYPE, ADDRESS), _DTYPE_NUMBER, _INT)
    # One dtype may have two type numbers: int64 is both `long` and `long long` on Linux.
    first, *_, last = [
        np.dtype(code).num for code in np.typecodes["All"] if np.dtype(code) == dtype
    ] * 2
    require(builder.or_(equal(number, first), equal(number, last)))
    fits = equal(_entry(builder, array, _STRIDES, view.ndim - 1), dtype.itemsize)
    fits = builder.or_(fits, equal(_entry(builder, array, _SHAPE, view.ndim - 1), 1))
    for axis in range(view.ndim):
        fits = builder.or_(fits, equal(_entry(builder, array, _SHAPE, axis), 0))
    builder.ret(fits)
    return function


def _require(c: Any, arrays: list[tuple[View, Any]]) -> None:
    """Emit code that raises a TypeError unless each array has the type and layout of its view."""
    valid = cgutils.true_bit
    for view, array in arrays:
        valid = c.builder.and_(valid, c.builder.call(_checker(c, view), [array]))
    with cgutils.if_unlikely(c.builder, c.builder.not_(valid)):
        c.pyapi.err_set_string("PyExc_TypeError", WRONG_ARRAY)
        c.builder.ret(c.pyapi.get_null_object())


@unbox(View)
def _unbox_view(view: View, array: Any, c: Any) -> Any:
    _require(c, [(view, array)])
    return NativeValue(_view_of(c.context, c.builder, view, array))


def _item(builder: Any, record: Any, position: int) -> Any:
    """Emit a read of one item of a Python tuple."""
    return _field(builder, record, _TUPLE_ITEMS + 8 * position, ADDRESS)


@unbox(Views)
def _unbox_record(record: Views, value: Any, c: Any) -> Any:
    views = enumerate(record.views.values())
    _require(c, [(view, _item(c.builder, value, position)) for position, view in views])
    return NativeValue(value)


@infer_getattr
class _RecordFields(AttributeTemplate):
    key = Views

    def generic_resolve(self, record: Views, name: str) -> Any:  # type: ignore[override]
        return record.views.get(name)


@lower_getattr_generic(Views)
def _record_field(context: Any, builder: Any, record: Views, value: Any, name: str) -> Any:
    array = _item(builder, value, list(record.views).index(name))
    return _view_of(context, builder, record.views[name], array)


@infer_getattr
class _ViewFields(AttributeTemplate):
    key = View

    def generic_resolve(self, view: View, name: str) -> Any:  # type: ignore[override]
        fields = {("size", 1): types.int64, ("shape", 2): types.UniTuple(types.int64, 2)}
        return fields.get((name, view.ndim))


@lower_getattr_generic(View)
def _view_field(context: Any, builder: Any, view: View, value: Any, name: str) -> Any:
    sizes = [builder.extract_value(value, 1 + axis) for axis in range(view.ndim)]
    return sizes[0] if name == "size" else cgutils.pack_array(builder, sizes)


def _indexed(view: Any, index: Any) -> Any:
    """Return the type of `view[index]`, or None, which leaves all other indexing to numba."""
    if not isinstance(view, View):
        return None
    if isinstance(index, types.Integer):
        return view.dtype if view.ndim == 1 else View(view.dtype, 1)
    if isinstance(index, types.SliceType):
        return view if view.ndim == 1 else None
    return view.dtype if view.ndim == 2 and isinstance(index, types.BaseTuple) else None


type_callable(operator.getitem)(lambda context: _indexed)
type_callable(operator.setitem)(
    lambda context: lambda view, index, value: types.none if _indexed(view, index) else None
)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Emit the address of `view[index]`, which is an entry or a row."""
    (view, index_type), (value, index) = signature.args[:2], arguments[:2]
    places, kinds = [index], [index_type]
    if isinstance(index_type, types.BaseTuple):
        places, kinds = cgutils.unpack_tuple(builder, index), list(signature.args[1])
    offsets = [
        context.cast(builder, *each, types.int64) for each in zip(places, kinds, strict=True)
    ]
    if view.ndim == 2:
        offsets[0] = builder.mul(offsets[0], builder.extract_value(value, 3))
    address = builder.extract_value(value, 0)
    for offset in offsets:
        address = builder.gep(address, [offset], inbounds=True)
    return address


@lower_builtin(operator.getitem, View, types.Integer)
@lower_builtin(operator.getitem, View, types.BaseTuple)
def _get(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address, result = _address(context, builder, signature, arguments), signature.return_type
    if isinstance(result, View):
        return pack(context, builder, result, address, builder.extract_value(arguments[0], 2))
    return builder.load(address)


@lower_builtin(operator.getitem, View, types.SliceType)
def _slice(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data, size = (builder.extract_value(arguments[0], k) for k in range(2))
    start, stop = (builder.extract_value(arguments[1], k) for k in range(2))
    stop = builder.select(builder.icmp_signed("<", stop, size), stop, size)
    members = builder.gep(data, [start]), builder.sub(stop, start)
    return pack(context, builder, signature.return_type, *members)


@lower_builtin(operator.setitem, View, types.Any, types.Any)
def _set(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    value = context.cast(builder, arguments[2], signature.args[2], signature.args[0].dtype)
    builder.store(value, _address(context, builder, signature, arguments))
    return context.get_dummy_value()
