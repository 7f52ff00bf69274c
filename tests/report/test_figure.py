"""Charts as Matplotlib draws them."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from ovito_clustek.report.charts import Chart, Trace, draw_chart


@pytest.mark.parametrize("lowest", [0.97, 0.53, 0.11, 0.01, 1e-5])
def test_a_logarithmic_axis_has_numbers_to_read_it_by(lowest):
    axes = Figure().subplots()
    curve = Trace(np.arange(2), np.array([1, lowest]), "line", "#000000")
    draw_chart(axes, Chart("Survival", "time", "share", [curve], is_logarithmic=True))
    low, high = axes.get_ylim()
    assert 3 <= sum(low <= tick <= high for tick in axes.get_yticks()) <= 12
