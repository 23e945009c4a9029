"""Final states: where a flow really ends, beyond the stopping rule.

`solver.py` leads the way. RK4 begins each flow and makes the cheap test (`rk4_phase.py`), keeping
equal rates equal (`symmetry.py`). RODAS4 goes on along a `LongPath` (`long_path.py`), as closely as
`tolerances.py` says. `cycles.py` and `orbits.py` recognise a flow that has no limit, and
`survival.py` decides which rates are live at the end. `given_times.py` reads states off the same
paths.
"""
