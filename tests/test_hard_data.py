"""Data that is valid but awkward gets a finite chart, or a message."""

from dataclasses import replace

import numpy as np
import pytest

from ccharts import ChannelChart, UserError

QUICK = {"trainer.max_epochs": 1}
METHODS = ["auto", "pca", "sammon", "autoencoder"]


def random_csi(*shape):
    generator = np.random.default_rng(0)
    return generator.normal(size=shape) + 1j * generator.normal(size=shape)


AWKWARD = {
    "three samples": random_csi(3, 8),
    "five samples": random_csi(5, 8),
    "one antenna": random_csi(30, 1),
    "one wideband antenna": random_csi(30, 1, 16),
    "mostly duplicates": random_csi(4, 8)[np.r_[0:4, [0] * 30]],
    "real magnitudes": np.abs(random_csi(30, 4, 6)),
    "a dead antenna": random_csi(30, 8) * (np.arange(8) != 3),
    "a dead array": random_csi(30, 2, 4, 6) * np.array([1, 0])[:, None, None],
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", AWKWARD)
def test_gives_a_finite_chart(name, method):
    chart = ChannelChart(method, settings=QUICK).fit_transform(AWKWARD[name])
    assert chart.shape == (len(AWKWARD[name]), 2)
    assert np.isfinite(chart).all()
    assert chart.std(0).max() > 0


@pytest.mark.parametrize(
    ("csi", "message"),
    [(random_csi(1, 8), "sample"), (random_csi(2, 8), "sample"), (random_csi(1, 8)[[0] * 20], "identical")],
)
def test_refuses_what_has_no_chart(csi, message):
    with pytest.raises(UserError, match=message):
        ChannelChart().fit(csi)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_the_scale_of_the_file_does_not_matter(small_cell, scale):
    plain, scaled = (
        ChannelChart("pca").fit_transform(replace(small_cell, csi=small_cell.csi * np.float32(factor)))
        for factor in (1, scale)
    )
    np.testing.assert_allclose(scaled, plain, atol=1e-3 * plain.std())


def test_unix_time_gives_the_chart_of_time_from_zero(small_cell):
    time = np.arange(151) / 64
    early, late = (
        ChannelChart("triplet", settings=QUICK).fit_transform(
            replace(small_cell, track=None, time=time + start)
        )
        for start in (0, 1.7e9)
    )
    np.testing.assert_array_equal(early, late)
