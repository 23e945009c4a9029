"""The public front. It imports the search, and with it Numba, only to search."""

import importlib.util
from collections.abc import Mapping

from ..errors import InputError
from ..graphs.matrices import Matrix, as_graph, as_scheme, worst_row
from .certificate import Certificate, NotProved, OnProgress, Proof, require_provable_size


def prove_orbit(A: Matrix, P: Matrix, *, on_progress: OnProgress | None = None) -> Proof:
    """Prove that the normalised flow has an attracting periodic orbit, near where a start goes.

    It needs the extra `prove`. The theorem is about the graph and the laziness, which is taken as
    an exact rational, and not about the start itself. [Proofs](proofs.md) has the argument,
    and the manual says [why a proof may fail](conjectures.md#when-an-orbit-is-not-proved).
    Proofs in several threads take turns.

    Args:
        A: The graph's adjacency matrix.
        P: The start, a Markovian scheme on that graph.
        on_progress: Is called after each step with the name of the stage, the flow time that it
            has reached, and the period, both rounded up.

    Returns:
        A named tuple. Its `verdict` is "proved" or "not proved". In the second case `reason` says
        why, and the rest is None. In the first, `period` is two decimal strings that enclose the
        least period; `multiplier_bound` is above the moduli of the other Floquet multipliers;
        `least_rate` is below every rate on the orbit; `theorem` says so in words; and
        `certificate` is plain data for `json.dump` and `verify_orbit`.

    Raises:
        InputError: If P does not fit A or is not Markovian, A has more than 32 vertices or 32
            unknown rates, or the extra is not installed.

    Laziness:
        It is taken as a decimal of up to 10 places, or a fraction with a denominator up to 10⁵, if
        one is within 1e-15 of your number. Otherwise it is your number to 17 places.

    Examples:
        >>> A = [[0, 0, 1, 1], [1, 0, 1, 0], [0, 0, 0, 0], [1, 1, 0, 0]]
        >>> P = [[0, 0, 0.3, 0.7], [0.5, 0, 0.5, 0], [0, 0, 1, 0], [0.2, 0.8, 0, 0]]
        >>> proof = prove_orbit(A, P)
        >>> proof.verdict, proof.period
        ('proved', ('22.444758765071', '22.444758765072'))
    """
    require_flint()
    graph = as_graph(A)
    require_provable_size(graph.degrees.tolist())
    start = as_scheme(A, graph, P)
    row, total = worst_row(start)
    if abs(total - 1) > 0.001:
        raise InputError(
            f"P is not Markovian: row {row} sums to {total:.12g}. Divide each row by its sum "
            "(a vertex that no edge leaves has P[x][x] = 1)."
        )
    from .search import find_certificate  # noqa: PLC0415 (needs the extra, and is slow to import)

    try:
        certificate = find_certificate(graph, start, on_progress or _quiet)
    except NotProved as failure:
        return Proof("not proved", str(failure))
    return verify_orbit(certificate, on_progress=on_progress)


def verify_orbit(
    certificate: Mapping[str, object], *, on_progress: OnProgress | None = None
) -> Proof:
    """Check a certificate from its own content, with no search and no floating-point integration.

    Args:
        certificate: That of `prove_orbit`, or what `json.load` reads from `curvflow prove -o`.
        on_progress: As for `prove_orbit`.

    Returns:
        The same named tuple as `prove_orbit`.

    Raises:
        InputError: If the certificate is malformed or too large, or the extra `prove` is
            not installed.

    The certificate:
        - `format` is 1, and `adjacency` is the graph. All other numbers are text, so that they are
          exact.
        - `laziness` has each p_xx. A vertex that no edge leaves has 1.
        - `period` has bounds on the least period, at most 1e-8 apart.
        - `point` has the unknown rates at a point of the orbit, in row-major order, and
          `return_time` the period, both to 42 places. The unknowns are the rates of all but the
          last edge out of each vertex.

        Everything else is computed afresh. A change that leaves the claim true, such as a slightly
        wider `period`, can still pass. A false certificate can take as long to refuse as a true one
        to prove.

    Examples:
        >>> walk = {"format": 1, "adjacency": complete(3).tolist(), "laziness": ["0"] * 3}
        >>> walk |= {"period": ["0.999999999", "1.000000001"], "return_time": "1"}
        >>> verify_orbit(walk | {"point": ["0.5"] * 3}).reason
        'The point is an equilibrium, or too near one to tell.'
    """
    require_flint()
    from .theorem import proof_of  # noqa: PLC0415 (needs the extra)
    from .verifier import verify  # noqa: PLC0415 (needs the extra)

    parsed = Certificate.from_data(certificate)
    try:
        return proof_of(parsed, verify(parsed, on_progress or _quiet), dict(certificate))
    except NotProved as failure:
        return Proof("not proved", str(failure))


def require_flint() -> None:
    """Refuse to go on without python-flint, and say how to install it."""
    if importlib.util.find_spec("flint") is None:
        raise InputError(
            "Proofs need python-flint, which is not installed. In the clone, run "
            "pip install '.[prove]'."
        )


def _quiet(stage: str, now: int, period: int) -> None:
    pass
