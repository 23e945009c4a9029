defaults:
  - curvflow_schema
  - graph: wedge
  - start: uniform
  - cluster: local
  - _self_
  - sweep: null

runs: null # for each point; by default 1000. With precision or budget, it is a cap
budget: null # such as 90s, 20m or 8h: as many runs as fit, equally many at each point
precision: null # stop once each label's own 95% interval has this half-width
seed: 0 # another seed gives other random starts
settle: true # false leaves out final states, which is quicker
output: null # the folder; by default results/<preset or graph>
resume: null # take the points from the output folder, by the tag that status gives
repeat: null # a sweep's folder, whose runs are computed again into the output
shard: null # 3/16 runs only shard 3, from 0, of 16; curvflow merge joins them

flow:
  dt: 0.3 # the time step of the stopping rule, from 0.0001 to 10
  tolerance: 1.0e-3 # a run has converged once its rates change by less
  threshold: null # smaller rates count as 0; null lets the flow decide which survive
  t_max: null # a run that has not converged by then is a timeout; the horizon, or 1e4 for rk4
  horizon: 1.0e+6 # the time of the final state, from 1e4 to 1e8, and at least t_max
  method: adaptive # rk4 applies the stopping rule as the paper does; precise checks accuracy
  relative: true # tolerances and times allow for laziness and high degrees; false is the paper's

store:
  limits: true # false does not store each run's rates, to save disk
