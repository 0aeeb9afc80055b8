from types import SimpleNamespace

import numpy as np
import pytest
import torch
from sklearn.decomposition import PCA
from torch import nn

from ccharts import CsiData
from ccharts.data.batches import Batch
from ccharts.data.dataset import CsiDataset
from ccharts.features import R2M
from ccharts.methods import Autoencoder
from tests.multipath import Coordinates, at_points

UNEVEN = np.random.default_rng(0).normal(size=(50, 4)) * [8, 4, 2, 1]


def layers(network):
    return [layer.out_features if isinstance(layer, nn.Linear) else type(layer).__name__ for layer in network]


def at_step(number):
    return SimpleNamespace(global_step=number, current_epoch=0, max_epochs=10)


def test_has_the_ten_layers_of_the_paper(small_cell):
    method = Autoencoder(R2M())
    method.prepare(CsiDataset(small_cell))
    assert layers(method.encoder) == [500, "Tanh", 100, "Tanh", 50, "Softplus", 20, "Tanh", 2]
    assert layers(method.decoder) == [20, "ReLU", 50, "Softplus", 100, "Tanh", 500, "Tanh", 8 * 9 // 2]


def test_loss_is_the_printed_formula_with_decay_on_layer_five(small_cell):
    method, dataset, index = (
        Autoencoder(R2M(), beta=0.7, pca_start=0),
        CsiDataset(small_cell),
        torch.arange(9),
    )
    method.prepare(dataset)
    with torch.no_grad():
        features = method.network_input(dataset.take(index))
        error = (features - method.decoder(method.encoder(features))).double().numpy()
        fifth = method.encoder[8].weight.double().numpy()
        loss = method.loss(Batch(index, dataset.take(index))).item()
    assert loss == pytest.approx(np.square(error).sum() / 18 + 0.35 * np.square(fifth).sum(), rel=1e-5)


@pytest.mark.parametrize(("step", "weight"), [(0, 0.2), (10, 0.1), (20, 0.0)])
def test_a_pull_towards_the_pca_chart_fades_over_the_first_steps(step, weight):
    dataset, losses = CsiDataset(at_points(UNEVEN)), []
    for pca_start in (0.2, 0):
        method = Autoencoder(Coordinates(), pca_start=pca_start)
        method.trainer, method.total_steps = at_step(step), 100
        method.prepare(dataset)
        losses.append(method.loss(Batch(torch.arange(50), dataset.take(torch.arange(50)))).item())
    chart, scores = method.training_chart().numpy(), PCA(2).fit_transform(UNEVEN)
    scores /= np.sqrt(scores.var(0, ddof=1).mean())
    # The sign of each principal direction is free.
    pulls = [np.square(chart - scores * (x, y)).sum(1).mean() * weight / 2 for x in (1, -1) for y in (1, -1)]
    assert min(abs(losses[0] - losses[1] - pull) for pull in pulls) < 1e-5


@pytest.mark.parametrize(("standardize", "shares"), [(True, np.ones(4)), (False, UNEVEN.var(0))])
def test_standardizing_gives_every_feature_the_same_variance(standardize, shares):
    method, dataset = Autoencoder(Coordinates(), standardize=standardize), CsiDataset(at_points(UNEVEN))
    method.prepare(dataset)
    variance = dataset.map(method.network_input).var(0, correction=0)
    np.testing.assert_allclose(variance, shares / shares.sum(), rtol=1e-4)


@pytest.mark.parametrize("standardize", [True, False])
def test_decoder_inverts_the_chart_in_the_unit_of_the_features(fit, small_cell, standardize):
    method = Autoencoder(R2M(), standardize=standardize, batch_size=16, max_epochs=25)
    chart = fit(method, small_cell)
    features = method.dataset.map(method.features)
    with torch.no_grad():
        assert (method.inverse(torch.from_numpy(chart)) - features).square().mean() < 0.5 * features.var(
            0
        ).mean()


@pytest.mark.parametrize("transform", ["absolute", "real", "complex"])
def test_taking_mirrored_features_once_keeps_every_distance(transform):
    generator = np.random.default_rng(0)
    csi = generator.normal(size=(20, 2, 2, 3, 2, 2)).astype(np.float32).view(np.complex64)[..., 0]
    method, dataset = Autoencoder(R2M(transform=transform), standardize=False), CsiDataset(CsiData(csi))
    method.prepare(dataset)
    features, inputs = dataset.map(method.features), dataset.map(method.network_input)
    assert inputs.shape[1] == (36 if transform == "complex" else 12)
    radius = features.var(0, correction=0).sum().sqrt()
    torch.testing.assert_close(torch.pdist(inputs), torch.pdist(features) / radius)
    torch.testing.assert_close(method.features_from(inputs), features)
