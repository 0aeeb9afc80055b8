import numpy as np
import pytest
import torch
from sklearn.decomposition import PCA as ReferencePCA

from ccharts import CsiData, UserError
from ccharts.channels.line_of_sight import simulate_line_of_sight
from ccharts.features import R2M
from ccharts.methods import PCA


@pytest.mark.parametrize(("averaging", "antennas"), [("coherent", 8), ("moment", 8), ("moment", 20)])
@pytest.mark.parametrize("chart_dim", [1, 3])
def test_equals_scikit_learn(fit, averaging, antennas, chart_dim):
    method = PCA(R2M(averaging), chart_dim)
    chart = fit(method, simulate_line_of_sight(users=120, antennas=antennas))
    features = method.dataset.map(method.features).double().numpy()
    reference = ReferencePCA(chart_dim, svd_solver="full").fit(features)
    expected = reference.transform(features)
    np.testing.assert_allclose(chart * np.sign((chart * expected).sum(0)), expected, atol=2e-4)
    restored = method.inverse(torch.from_numpy(chart)).numpy()
    np.testing.assert_allclose(restored, reference.inverse_transform(expected), atol=2e-4)
    assert method.unexplained.item() == pytest.approx(1 - reference.explained_variance_ratio_.sum(), abs=1e-4)


def test_one_feature_fills_one_dimension(fit):
    chart = fit(PCA(R2M(sigma=1)), CsiData(np.arange(1, 6, dtype=np.complex64).reshape(5, 1, 1, 1, 1)))
    assert chart[:, 0].std() > 0
    assert not chart[:, 1].any()


def test_refuses_features_that_do_not_vary(fit):
    with pytest.raises(UserError, match="same features"):
        fit(PCA(R2M(sigma=np.inf)), CsiData(np.arange(1, 6, dtype=np.complex64).reshape(5, 1, 1, 1, 1)))
