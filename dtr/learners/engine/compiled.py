"""What every compiled kernel shares: the decorator, a vector add and a random generator."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core.caching import FunctionCache
from numba.extending import intrinsic

from dtr.arrays import Array

F = TypeVar("F", bound=Callable[..., Any])


@cache
def _learners_digest() -> str:
    """Of the kernels that any other may call, and of the constants that they have compiled in."""
    files = sorted(Path(__file__).parent.parent.rglob("*.py"))
    texts = (path.read_bytes() for path in files)
    own = (t for p, t in zip(files, texts, strict=True) if b"@kernel" in t or p.stem == "tuning")
    return hashlib.sha256(b"".join(own)).hexdigest()


class _Cache(FunctionCache):  # type: ignore[misc]
    """numba's own notices a change only in a kernel's own file, and never mends a damaged one."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        own = hashlib.sha256(Path(function.__code__.co_filename).read_bytes()).hexdigest()
        self._cache_file._source_stamp = own, _learners_digest()

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # such as a full disk
            super().save_overload(signature, compiled)


def kernel(function: F) -> F:
    """Compile a serial function that releases the GIL; the caller brings the threads.

    It is cached beside the source, or else in the user's cache folder. Where neither can be
    written, or numba's cache has changed its shape, it is compiled anew in each process.
    """
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError, AttributeError, OSError):
        compiled._cache = _Cache(function)
    return cast(F, compiled)


def _add_four(context: Any, target: Any, at: Any, source: Any, start: Any) -> Any:
    """target.flat[at:at + 4] += source.flat[start:start + 4], as one vector operation.

    This is the innermost line of every histogram, and numba does not vectorise it unaided.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), 4)

        def address(position: int) -> Any:
            array = context.make_array(signature.args[position])(context, builder, args[position])
            first = builder.gep(array.data, [args[position + 1]])
            return builder.bitcast(first, vector.as_pointer())

        into = address(0)
        total = builder.fadd(
            builder.load(into, align=8, typ=vector), builder.load(address(2), align=8, typ=vector)
        )
        builder.store(total, into, align=8)
        return context.get_dummy_value()

    return numba.void(target, numba.intp, source, numba.intp), generate


add_four: Any = intrinsic(_add_four)


@kernel
def draw_below(state: Array, bound: int) -> int:
    """A uniform integer in [0, bound) by SplitMix64. `state` is one uint64, updated in place."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    z = state[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    z ^= z >> np.uint64(31)
    return int(((z >> np.uint64(32)) * np.uint64(bound)) >> np.uint64(32))
