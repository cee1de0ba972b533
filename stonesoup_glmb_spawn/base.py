"""A Stone Soup ``Base`` that type checkers understand, and checks for its parameters."""
from collections.abc import Sequence
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from stonesoup.base import Base, Property

T = TypeVar("T")
B = TypeVar("B", bound=Base)


def prop(*, doc: str, default: Any = Property.empty) -> Any:
    """Declare a documented Stone Soup ``Property``."""
    return Property(default=default, doc=doc)


if TYPE_CHECKING:
    from typing_extensions import dataclass_transform

    @dataclass_transform(eq_default=False, field_specifiers=(prop,))
    class Component(Base):
        def _setup(self) -> None: ...
else:
    class Component(Base):
        """A component whose parameters are checked as soon as it is built."""

        def __init__(self, *args: Any, **kwargs: Any) -> None:
            super().__init__(*args, **kwargs)
            self._setup()

        def _setup(self) -> None:
            """Check and coerce the properties, and create any private state."""


def missing_extra(need: str, extra: str) -> ImportError:
    """Return the error for an optional library. The package is installed from a clone."""
    return ImportError(f"{need}. In your clone of stonesoup_glmb_spawn, run: "
                       f'pip install ".[{extra}]"')


def rebuilt(component: B, **changes: Any) -> B:
    """Return a new component with another's properties, but none of its state."""
    kind = type(component)
    return kind(**{name: getattr(component, name) for name in kind.properties} | changes)


def as_number(name: str, value: Any, *, positive: bool = False) -> float:
    """Return a finite number that is not negative."""
    if isinstance(value, bool) or not isinstance(value, (float, Real)):
        raise TypeError(f"{name} must be a number, got {value!r}.")
    number = float(value)
    if not 0 <= number < np.inf or (positive and number == 0):
        raise ValueError(f"{name} must be finite and {'above' if positive else 'at least'} 0, "
                         f"got {value}.")
    return number


def as_probability(name: str, value: Any) -> float:
    """Return a number in [0, 1]."""
    if isinstance(value, bool) or not isinstance(value, (float, Real)):
        raise TypeError(f"{name} must be a number in [0, 1], got {value!r}.")
    number = float(value)
    if not 0 <= number <= 1:
        hint = f" For {number:g}%, pass {number / 100:g}." if 1 < number <= 100 else ""
        raise ValueError(f"{name} must be in [0, 1], got {number:g}.{hint}")
    return number


def as_count(name: str, value: Any, minimum: int = 1) -> int:
    """Return a whole number of at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, got {value!r}.")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {value}.")
    return int(value)


def as_choice(name: str, value: Any, choices: Sequence[str]) -> str:
    """Return one of ``choices``."""
    if value not in choices:
        raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}, got {value!r}.")
    return str(value)


def as_array(name: str, value: Any, ndim: int) -> np.ndarray:
    """Return a finite float array with ``ndim`` axes; column vectors count as vectors."""
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be an array of numbers, got {value!r}.") from None
    if array.ndim == ndim + 1 and array.shape[-1] == 1:
        array = array[..., 0]
    if array.ndim == ndim - 1:
        array = array[None]
    if array.ndim != ndim or not array.size:
        raise ValueError(f"{name} must be a non-empty {ndim}-D array, got shape {array.shape}.")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, got {array.tolist()}.")
    return array


def as_covariance(name: str, value: Any) -> np.ndarray:
    """Return a symmetric positive semi-definite matrix."""
    matrix = as_array(name, value, 2)
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{name} must be a square matrix, got shape {matrix.shape}.")
    scale = np.sqrt(np.abs(np.diag(matrix)))
    scale[scale == 0] = 1
    unitless = matrix / np.outer(scale, scale)
    if np.abs(unitless - unitless.T).max() > 1e-6 or np.linalg.eigvalsh(unitless)[0] < -1e-6:
        raise ValueError(f"{name} must be symmetric and positive semi-definite, "
                         f"got {matrix.tolist()}.")
    return matrix


def as_weights(name: str, value: Any, count: int) -> list[float]:
    """Return ``count`` mixture weights that sum to 1; ``None`` gives equal ones."""
    weights = np.ones(count) if value is None else as_array(name, value, 1)
    if len(weights) != count or weights.min() < 0 or weights.sum() == 0:
        raise ValueError(f"{name} must be {count} numbers, none negative and not all 0, "
                         f"got {weights.tolist()}.")
    # Weights that already sum to 1 stay as they are, so that saving and loading changes no bit.
    return (weights if abs(weights.sum() - 1) < 1e-12 else weights / weights.sum()).tolist()


def as_mapping(name: str, value: Any) -> tuple[int, ...]:
    """Return distinct indices into a state vector."""
    if not isinstance(value, Sequence | np.ndarray) or not len(value):
        raise TypeError(f"{name} must be a sequence of state indices, got {value!r}.")
    indices = tuple(as_count(name, index, 0) for index in value)
    if len(set(indices)) < len(indices):
        raise ValueError(f"{name} must not repeat an index, got {indices}.")
    return indices


def check_type(name: str, value: T, *types: type) -> T:
    """Return ``value`` if it is one of ``types``."""
    if not isinstance(value, types):
        wanted = " or ".join(kind.__name__ for kind in types)
        raise TypeError(f"{name} must be a {wanted}, got {type(value).__name__}.")
    return value


def check_ndim(name: str, found: int, ndim_state: int) -> None:
    """Refuse a parameter that is sized for another state space."""
    if found != ndim_state:
        raise ValueError(f"{name} has {found} dimensions, but the transition model's state has "
                         f"{ndim_state}.")


def check_mapping(name: str, mapping: Sequence[int], ndim_state: int) -> None:
    """Refuse indices that lie outside the state."""
    if max(mapping) >= ndim_state:
        raise ValueError(f"{name} {tuple(mapping)} lies outside a state of {ndim_state} "
                         "dimensions.")
