"""The start laws. Each is a function here and a file of its keys in conf/start/.

A law gets the `Draws` of many runs and its own keys, and returns rates of shape (runs, edges).
Its draws are part of the stored format: once released, they must never change.
"""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..errors import InputError, require_number

if TYPE_CHECKING:
    from .draws import Draws

_GENERIC_SPREAD = 0.05  # weights whose relative spread is less may be nearly symmetric
# Every start law's id has these, used or not. Any other key counts only where it is used.
_FIRST_START_KEYS = ("laziness", "min_rate", "alpha", "scale")


@dataclass(frozen=True)
class LawDefinition:
    """A kind of start law, as `_law` registers it: how it draws, and what is known of it."""

    draw: Callable[..., np.ndarray]
    ranges: dict[str, tuple[float, float]]  # of its own keys
    is_generic: Callable[..., bool]  # whether, with these keys, no start is nearly symmetric
    has_zeros: Callable[..., bool]  # whether it may put a rate of 0 on an edge


LAWS: dict[str, LawDefinition] = {}


@dataclass(frozen=True)
class StartLaw:
    """How each row of a start is drawn.

    `laziness` is False, True (the diagonal is drawn like one more edge) or a fixed p_xx.
    `min_rate` None means min(0.001, 2.5 / degree²). `alpha`, `scale` and `others` are the keys
    of the `kind`. `weights` is a user's scheme: its rates and then its laziness, as float64.
    """

    kind: str = "uniform"
    laziness: bool | float = False
    min_rate: float | None = None
    alpha: float | None = None
    scale: float | None = None
    others: tuple[tuple[str, float], ...] = ()
    weights: bytes | None = field(default=None, repr=False)

    @classmethod
    def of(cls, kind: str, weights: bytes | None = None, **keys: Any) -> Self:
        """The law with these keys, each put into its own field or else into `others`."""
        own = {name: keys.pop(name) for name in _FIRST_START_KEYS if name in keys}
        others = tuple((name, value) for name, value in keys.items() if value is not None)
        return cls(kind, **own, others=others, weights=weights)

    def __post_init__(self) -> None:
        if self.kind not in LAWS:
            raise InputError(f"There is no start law {self.kind!r}; see curvflow run --help.")
        # The class is frozen, so the checked values are set through vars.
        if not isinstance(self.laziness, bool):
            fixed = require_number("start.laziness (if not true or false)", self.laziness, 0, 0.999)
            vars(self).update(laziness=fixed or False)
        if self.min_rate is not None:
            vars(self).update(min_rate=require_number("start.min_rate", self.min_rate, 0, 1))
        given = vars(self) | dict(self.others)
        checked = {}
        for name, (low, high) in LAWS[self.kind].ranges.items():
            checked[name] = require_number(f"start.{name}", given.get(name), low, high)
        own = {name: checked.pop(name) for name in _FIRST_START_KEYS if name in checked}
        vars(self).update(own, others=tuple(sorted(checked.items())))

    @property
    def settings(self) -> dict[str, Any]:
        """The law's kind and keys: what `of` takes, but for the weights."""
        first = {name: getattr(self, name) for name in _FIRST_START_KEYS}
        return {"kind": self.kind, **first, **dict(self.others)}

    @cached_property
    def recipe(self) -> str:
        """The law as JSON, with a hash for any weights. Point ids are digests of this text."""
        content = {"weights": hashlib.sha256(self.weights).hexdigest()} if self.weights else {}
        return json.dumps(self.settings | content, sort_keys=True)

    @cached_property
    def keys(self) -> dict[str, float]:
        """The keys that belong to its kind, which that kind's function takes."""
        return {name: self.settings[name] for name in LAWS[self.kind].ranges}

    @property
    def is_generic(self) -> bool:
        """Whether its starts are unlikely to be symmetric, or nearly so."""
        return LAWS[self.kind].is_generic(**self.keys)


def _never(**_: float) -> bool:
    return False


def _law(
    is_generic: Callable[..., bool] = _never,
    has_zeros: Callable[..., bool] = _never,
    **ranges: tuple[float, float],
) -> Callable[[Any], Any]:
    """Offer a law with these keys, each in its range. The two functions are asked with the keys.

    A law that `is_generic` has no nearly symmetric starts, which allows the cheap test of rest.
    One that `has_zeros` may put a rate of 0 on an edge, so some conjectures don't apply to it.
    """

    def register(draw: Any) -> Any:
        LAWS[draw.__name__] = LawDefinition(draw, ranges, is_generic, has_zeros)
        return draw

    return register


@_law(is_generic=lambda: True)
def uniform(draws: "Draws") -> np.ndarray:
    """The paper's law: independent uniform weights, each row divided by its sum."""
    return draws.rows(spread=1.0)


@_law(alpha=(0.01, 1e6), is_generic=lambda alpha: alpha**-0.5 >= _GENERIC_SPREAD)
def dirichlet(draws: "Draws", alpha: float) -> np.ndarray:
    """Rows from Dirichlet(alpha)."""
    return draws.rows(alpha=alpha)


@_law()
def srw(draws: "Draws") -> np.ndarray:
    """The simple random walk."""
    return draws.rows(spread=0.0)


@_law(scale=(1e-9, 1), is_generic=lambda scale: scale >= _GENERIC_SPREAD)
def perturbed(draws: "Draws", scale: float) -> np.ndarray:
    """The simple random walk, with each weight times 1 + scale · U(−1, 1)."""
    return draws.rows(spread=scale)


# Not generic: a row that keeps one rate has exactly 1 there, so a start can be symmetric.
@_law(keep=(1e-6, 1), has_zeros=lambda keep: keep < 1)
def sparse(draws: "Draws", keep: float) -> np.ndarray:
    """The paper's law on a random part of the edges, and 0 on the rest."""
    return draws.on_connecting_edges(keep).rows(spread=1.0)


@_law(scale=(0, 1))
def file(draws: "Draws", scale: float) -> np.ndarray:
    """The user's scheme, with each entry times 1 + scale · U(−1, 1) and the rows normalised."""
    rates, laziness = draws.given
    if not scale:
        return np.tile(rates, (len(draws.runs), 1))
    on_edges, on_diagonal = (1 + scale * (2 * numbers - 1) for numbers in draws.uniforms())
    return draws.normalised(rates * on_edges, laziness * on_diagonal)
