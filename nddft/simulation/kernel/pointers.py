"""Two things that the compiled code needs and Numba lacks, written with its interface for extensions.

Numba hands a named tuple of arrays to a function by copying all that describes each array, some hundred words for a
run. `by_reference` wraps the tuple in one pointer, whose attributes read as those of the tuple do.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

from nddft.arrays import Ints


class _Reference(numba.types.Type):  # type: ignore[misc]
    """The type of a pointer to a named tuple."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target.instance_class.__name__})")


register_model(_Reference)(models.OpaqueModel)


@infer_getattr
class _Attributes(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return reference.target[reference.target.fields.index(name)]


def _attribute(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    whole = builder.bitcast(pointer, context.get_value_type(reference.target).as_pointer())
    return builder.load(cgutils.gep_inbounds(builder, whole, 0, reference.target.fields.index(name)))


lower_getattr_generic(_Reference)(_attribute)


def _by_reference(typing: Any, target: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(cgutils.alloca_once_value(builder, arguments[0]), cgutils.voidptr_t)

    return _Reference(target)(target), emit


# The reference holds until the function that made it returns.
by_reference: Callable[[Any], Any] = intrinsic(_by_reference)


def list_reader(name: str) -> Callable[[Any, int], Ints]:
    """A compiled function that gives the items of a list in this array of a run, which are stored after their number.

    Its arguments are the run and a place on the array's first axis. An ordinary function could not return a part of
    an array without counting references.
    """

    def typed(typing: Any, run: _Reference, place: Any) -> Any:
        array, part = run.target[run.target.fields.index(name)], numba.int64[::1]

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            whole = context.make_array(array)(context, builder, _attribute(context, builder, run, arguments[0], name))
            size = cgutils.intp_t(8)
            stride = builder.extract_value(whole.strides, 0) if array.ndim > 1 else size
            head = cgutils.pointer_add(builder, whole.data, builder.mul(arguments[1], stride))
            first, length = cgutils.gep(builder, head, 1), builder.load(head)
            found = context.make_array(part)(context, builder)
            context.populate_array(found, data=first, shape=[length], strides=[size], itemsize=size, meminfo=None)
            return found._getvalue()

        return part(run, numba.intp), emit

    return intrinsic(typed)
