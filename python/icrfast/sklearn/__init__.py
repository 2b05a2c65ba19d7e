"""scikit-learn estimators. They need the ``sklearn`` extra."""

from icrfast._process.extras import import_extra as _import_extra

_import_extra("sklearn", "sklearn", "icrfast.sklearn")

from icrfast.sklearn._classifier import SpikeSlabClassifier  # noqa: E402
from icrfast.sklearn._coder import SpikeSlabCoder  # noqa: E402
from icrfast.sklearn._regressor import SpikeSlabRegressor  # noqa: E402

__all__ = ["SpikeSlabClassifier", "SpikeSlabCoder", "SpikeSlabRegressor"]
