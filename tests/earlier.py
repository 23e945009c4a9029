"""The defaults with which formats 1 to 3 were written."""

SETTINGS = {"threshold": 1e-3, "relative": False, "method": "rk4", "t_max": 1e4}
KEYS = "flow.threshold=1e-3 flow.relative=false flow.method=rk4 flow.t_max=1e4"
