from .comparisons.compare import compare
from .figures.display import display_curvatures, display_trans_rates, display_weighted_graph
from .figures.plots import plot
from .limits_and_basins.basin_map import Basins, basins
from .limits_and_basins.boundary import Boundary, boundary
from .limits_and_basins.limit_figures import gallery
from .limits_and_basins.limits import limits
from .reports.html_report import report
from .single_flow.flow_result import Flow, show
from .store.load import limit_matrix, load
from .store.merging import merge
from .tables.table_kinds import table

__all__ = [
    "Basins",
    "Boundary",
    "Flow",
    "basins",
    "boundary",
    "compare",
    "display_curvatures",
    "display_trans_rates",
    "display_weighted_graph",
    "gallery",
    "limit_matrix",
    "limits",
    "load",
    "merge",
    "plot",
    "report",
    "show",
    "table",
]
