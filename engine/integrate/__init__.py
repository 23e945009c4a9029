"""Integrators: RK4 to the stopping rule, and RODAS4 for long times.

RK4 works on the rates, of many runs at once. `rk4.py` takes a step, `stopping_rule.py` runs flows
to their limits, and `trajectory.py` yields every step of one. `steppers.py` chooses the fastest
layout, which may be code from `unrolled.py`.

RODAS4 works on the logarithms, of one run at a time. `rodas4.py` takes the steps, with the matrix
of `jacobian.py` and the linear solver of `block_triangular.py`. It records a path
(`dense_output.py`), which `late_rule.py` and `sampler.py` read. `growth_rate.py` looks for saddles.

`solution.py` has the starts and the results of both.
"""
