"""A term of the user's own, and a stored model under the user's own Trainer."""

import numpy as np
import pytest

from ccharts import ChannelChart
from ccharts.features import R2M
from ccharts.methods import Architecture, Autoencoder, Layout, Siamese, Triplet
from tests.rooms import mean_distance, radius


@pytest.mark.parametrize("kind", [Autoencoder, Layout, Siamese, Triplet])
def test_a_plain_function_shapes_the_chart(fit, small_cell, kind):
    def spread_of_y(*terms):
        method = kind(R2M(), architecture=Architecture([16], ["tanh"]), batch_size=16, max_epochs=3)
        for term in terms:
            method.add_term(term)
        fit(method, small_cell)
        return method.dataset.map(method).std(0)[1]

    assert spread_of_y(lambda step: 100 * step.points[:, 1].var()) < 0.5 * spread_of_y()


def test_a_term_sees_the_step_as_it_is_described(fit, small_cell):
    method, seen = Autoencoder(R2M(), batch_size=100, max_epochs=2), []

    def watch(step):
        assert step.inputs.allclose(method.network_input(method.dataset.take(step.index)))
        assert step.points.equal(step.encode(step.inputs))
        seen.append((step.number, step.progress, step.epoch_progress, len(step.index)))
        return 0.0

    watched = fit(method.add_term(watch), small_cell)
    assert seen == [(0, 0, 0, 100), (1, 0.25, 0, 51), (2, 0.5, 0.5, 100), (3, 0.75, 0.5, 51)]
    np.testing.assert_array_equal(watched, fit(Autoencoder(R2M(), batch_size=100, max_epochs=2), small_cell))


@pytest.mark.parametrize("name", ["autoencoder", "layout", "siamese", "triplet"])
def test_a_loaded_model_carries_on_from_its_weights(fit, small_cell, name, tmp_path):
    trained = ChannelChart(name, "r2m", settings={"trainer.max_epochs": 2}).fit(small_cell)
    trained.save(tmp_path / "model.pt")
    loaded = ChannelChart.load(tmp_path / "model.pt")
    loaded.model.method.learning_rate = 1e-6
    fit(loaded.model.method, small_cell.select(slice(60)), max_epochs=1)
    before = trained.transform(small_cell)
    assert 0 < mean_distance(loaded.transform(small_cell), before) < 0.02 * radius(before)
