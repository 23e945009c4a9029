"""Explicit steps on the logarithms, for the stretches of an oscillation that are not stiff.

The method is Dormand and Prince's pair of orders 5 and 4, with its interpolant of order 4 (Hairer,
Nørsett and Wanner, Solving Ordinary Differential Equations I, sections II.5 and II.6). A step needs
no Jacobian, and so costs less than half of one of RODAS4.
"""

from ..flow.logarithms import LogSystem, take_growth
from ..simd.lanes import fma, maximum
from ..simd.structs import Floats
from ..simd.subroutines import subroutine
from .dense_output import Path, copy
from .stages import Stages, combine, keep_state

_STAGES = 7  # the last is the slope at the step's end
_CHORD = [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84, 0]
_FIRST = [1, 0, 0, 0, 0, 0, 0]
_LAST = _FIRST[::-1]
# Stage s takes the slope at u + h Σ A[s, j] k_j.
_A = [
    [],
    [1 / 5],
    [3 / 40, 9 / 40],
    [44 / 45, -56 / 15, 32 / 9],
    [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
    [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
    _CHORD,
]
_RESULTS = [  # the factors of the stages in a step's chord, bend, twist, kink and error
    _CHORD,
    [first - chord for first, chord in zip(_FIRST, _CHORD)],
    [2 * chord - first - last for first, chord, last in zip(_FIRST, _CHORD, _LAST)],
    [-12715105075 / 11282082432, 0, 87487479700 / 32700410799, -10690763975 / 1880347072,
     701980252875 / 199316789632, -1453857185 / 822651844, 69997945 / 29380423],
    [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40],
]  # fmt: skip

_STABLE = 2.7  # the most that h times a rate of damping may be; steps blow up from 3.3
_LIVE_DAMPING = 2.0  # how fast live rates draw a disturbance back, as a rule


def explicit_stages(path: Path) -> Stages:
    """The method's coefficients, and room for its stages."""
    return Stages(path, _A + _RESULTS, path.system.lists.edges + 1)


@subroutine
def longest_stable_step(system: LogSystem, fed: Floats) -> float:
    """Roughly the longest explicit step that is stable. `take_slope` must have been called last.

    What limits it is that a rate's feeds draw its logarithm back as fast as they are large. This
    sets `fed` to each rate's sum of them.
    """
    feeds = system.feed_terms[0]
    ratios = system.powers[system.live :]
    damping = _LIVE_DAMPING
    for i in range(system.rate_count):
        fed[i] = 0.0
    for t in range(system.kept_feeds):
        xy = feeds[4 * t + 2]
        fed[xy] += ratios[t]
        damping = maximum(damping, fed[xy])
    return _STABLE / damping


@subroutine
def explicit_step(stages: Stages, first_slope: Floats, node: int, h: float) -> None:
    """Fill in the step from this node, the next node's state, and `stages.errors`.

    The system is left at the new state.
    """
    path = stages.path
    system = path.system
    count = system.rate_count
    for s in range(_STAGES):
        k = stages.k[s]
        if s:  # a constant in a row changes nothing, so g less the node's means will do
            combine(stages, path.logs[node], s, s, h, system.logs)
            take_growth(system, system.offsets)
        copy(system.slope if s else first_slope, count, k)
        if system.is_symmetric:
            for i in range(count):
                k[i] = k[system.representative[i]]
    keep_state(path, node + 1)
    errors = stages.errors
    results = (path.chords[node], path.bends[node], path.twists[node], path.kinks[node], errors)
    for j, out in enumerate(results):
        combine(stages, stages.zeros, _STAGES + j, _STAGES, h, out)
    # Nor is such a constant an error.
    for row in range(system.rows):
        mean = 0.0
        for i in range(system.first_rate[row], system.first_rate[row + 1]):
            mean = fma(system.weights[i], errors[i], mean)
        for i in range(system.first_rate[row], system.first_rate[row + 1]):
            errors[i] -= mean
