import numpy as np
import pytest

from nextpoint_server.surrogates.quantiles import median, quantile


@pytest.mark.parametrize("count", [1, 2, 5, 12])
@pytest.mark.parametrize("share", [0, 0.125, 0.5, 1])
def test_they_agree_with_numpy(count, share):
    values = np.random.default_rng(count).normal(size=count)
    assert quantile(values, share) == pytest.approx(np.quantile(values, share))


def test_extreme_values_do_not_overflow():
    assert median(np.array([-1.7e308, 1.7e308])) == 0
