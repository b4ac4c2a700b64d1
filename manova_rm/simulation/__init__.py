"""Error rates, power and sample sizes by simulation, on the engine that fits use.

Work goes out through joblib. Inside `joblib.parallel_config(backend="dask")` the same call runs
on a Dask cluster, and one seed gives the same numbers wherever it runs.
"""

from ._results import Rates, SampleSize
from ._scenario import Scenario
from ._studies import power, power_curve, sample_size, type1_error

__all__ = ["Rates", "SampleSize", "Scenario", "power", "power_curve", "sample_size", "type1_error"]
