import numpy as np
import pytest
import torch
from torch._subclasses.fake_tensor import FakeTensorMode

from ccharts.core.errors import UserError
from ccharts.losses import sammon
from ccharts.losses.sammon import sammon_stress, stress_and_gradient, tiled_stress_and_gradient

both_precisions = pytest.mark.parametrize("dtype", [torch.float32, torch.float64])


@both_precisions
def test_hand_computed_triangle(dtype):
    # The sides are 3, 4 and 5 long and should be 1, 4 and 10.
    chart = torch.tensor([[0, 0], [3, 0], [0, 4]], dtype=dtype, requires_grad=True)
    stress = sammon_stress(chart, torch.tensor([[0, 1, 4], [1, 0, 10], [4, 10, 0]]))
    stress.backward()
    assert stress.dtype == dtype
    assert stress.item() == pytest.approx(2**2 / 1 + 5**2 / 10)
    torch.testing.assert_close(chart.grad, torch.tensor([[-4, 0], [3.4, 0.8], [0.6, -0.8]], dtype=dtype))


@both_precisions
@pytest.mark.parametrize(
    ("samples", "dimensions"), [(1, 2), (2, 2), (7, 2), (64, 1), (65, 3), (33, 20), (801, 2), (800, 3)]
)
def test_matches_the_formula(stress_problem, assert_stress, samples, dimensions, dtype):
    chart, distances = stress_problem(samples, dimensions, dtype)
    stress, gradient = stress_and_gradient(chart, distances)
    assert (stress.dtype, stress.shape, gradient.dtype) == (torch.float64, (), dtype)
    assert_stress(stress, gradient, chart, distances, 1e-5 if dtype == torch.float32 else 1e-12)


def test_no_samples_have_no_stress():
    stress, gradient = stress_and_gradient(torch.zeros(0, 2), torch.zeros(0, 0))
    assert (stress.item(), gradient.shape) == (0, (0, 2))


@both_precisions
@pytest.mark.parametrize(
    ("chart_scale", "distance_scale"),
    [
        (1e-25, 1e-25),
        (1e-12, 1e-12),
        (1e12, 1e12),
        (1e25, 1e25),
        (1e-12, 1e12),
        (1, 1e-12),
        (0, 1e-20),
        (0, 1),
    ],
)
def test_any_scale(stress_problem, assert_stress, chart_scale, distance_scale, dtype):
    chart, distances = stress_problem(40, dtype=dtype)
    chart, distances = chart * chart_scale, distances * distance_scale
    assert_stress(*stress_and_gradient(chart, distances), chart, distances)


def test_collapsed_chart_whose_last_sample_has_no_pairs(stress_problem, assert_stress):
    chart, distances = stress_problem(12)
    distances[-1] = distances[:, -1] = 0
    assert_stress(*stress_and_gradient(0 * chart, 1e-20 * distances), 0 * chart, 1e-20 * distances)


def test_chart_far_from_the_origin(stress_problem, assert_stress):
    chart, distances = stress_problem(40)
    assert_stress(*stress_and_gradient(chart + 5e5, distances), chart + 5e5, distances)


@both_precisions
@pytest.mark.parametrize("dimensions", [2, 3])
def test_uses_only_positive_entries_below_the_diagonal(stress_problem, assert_stress, dimensions, dtype):
    chart, distances = stress_problem(21, dimensions, dtype)
    lower = distances.where(torch.ones(21, 21, dtype=torch.bool).tril(-1), torch.nan)
    lower[9, 4], distances[9, 4], distances[4, 9] = -1, 0, 0
    assert_stress(*stress_and_gradient(chart, lower), chart, distances)


@both_precisions
@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("value", [torch.nan, torch.inf])
@pytest.mark.parametrize("argument", [0, 1])
def test_bad_numbers_reach_the_stress(stress_problem, argument, value, dimensions, dtype):
    problem = stress_problem(40, dimensions, dtype)
    problem[argument][30, 1] = value
    assert not stress_and_gradient(*problem)[0].isfinite()


def test_float32_stress_resolves_a_line_search_step(stress_problem):
    chart, distances = stress_problem(1000)
    stress, gradient = stress_and_gradient(chart, distances)
    moved = chart - 1e-6 * stress.item() / gradient.square().sum() * gradient
    predicted = (gradient.double() * (chart.double() - moved.double())).sum()
    decrease = stress - stress_and_gradient(moved, distances)[0]
    assert decrease.item() == pytest.approx(predicted.item(), rel=0.03)


@pytest.mark.parametrize("chart_dtype", [torch.bfloat16, torch.float16, torch.float32, torch.float64])
@pytest.mark.parametrize("distance_dtype", [torch.float16, torch.float32, torch.float64])
def test_mixed_dtypes(stress_problem, assert_stress, chart_dtype, distance_dtype):
    chart, distances = stress_problem(30)
    chart, distances = chart.to(chart_dtype).requires_grad_(), distances.to(distance_dtype)
    with torch.autocast("cpu"):
        stress = sammon_stress(chart, distances)
    stress.backward()
    assert stress.dtype == torch.promote_types(chart_dtype, torch.float32)
    assert_stress(stress, chart.grad, chart, distances, max(1e-5, torch.finfo(chart_dtype).eps))


def test_views_are_taken_in_tiles(stress_problem, assert_stress, monkeypatch):
    monkeypatch.setattr(sammon, "CONVERSION_TILE", 16)
    chart, distances = stress_problem(90, 4)
    chart, distances = chart[::2, ::2], distances[::2, ::2].T
    assert_stress(*stress_and_gradient(chart, distances), chart, distances)


@pytest.mark.filterwarnings("error")
def test_numpy_arrays_of_any_layout(stress_problem, assert_stress):
    chart, distances = stress_problem(30)
    reversed_view = chart.numpy()[::-1].copy()[::-1]
    read_only = distances.numpy().copy()
    read_only.flags.writeable = False
    assert_stress(*stress_and_gradient(reversed_view, read_only), chart, distances)
    assert_stress(*stress_and_gradient(chart.numpy().astype(">f4"), read_only), chart, distances)


def test_upstream_gradient_and_repeated_backward(stress_problem, assert_stress):
    chart, distances = stress_problem(30)
    with torch.inference_mode():
        distances = distances.clone()
    stress = sammon_stress(chart.requires_grad_(), distances)
    (-3 * stress).backward(retain_graph=True)
    (7 * stress).backward()
    assert_stress(stress, chart.grad / 4, chart, distances)


def test_inside_a_compiled_function(stress_problem, assert_stress):
    chart, distances = stress_problem(30)
    loss = torch.compile(lambda points: sammon_stress(points + 0, distances), backend="eager")
    stress = loss(chart.requires_grad_())
    stress.backward()
    assert_stress(stress, chart.grad, chart, distances)


def test_first_and_second_derivatives(stress_problem):
    chart, distances = stress_problem(5, 3, torch.float64)
    chart.requires_grad_()
    assert torch.autograd.gradcheck(sammon_stress, (chart, distances))
    assert torch.autograd.gradgradcheck(sammon_stress, (chart, distances))
    assert torch.autograd.gradcheck(sammon_stress, (chart, distances.requires_grad_()))


@pytest.mark.parametrize("scale", [1e-25, 1, 1e25])
def test_autograd_path_with_duplicates(stress_problem, assert_stress, scale):
    chart, distances = ((scale * part).requires_grad_() for part in stress_problem(20))
    stress = sammon_stress(chart, distances)
    stress.backward()
    assert_stress(stress, chart.grad, chart, distances)
    assert distances.grad.isfinite().all()


@both_precisions
@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("tile_size", [1, 7, 16, 100])
def test_tiles_cover_one_triangle(stress_problem, assert_stress, tile_size, dimensions, dtype):
    chart, distances = stress_problem(17, dimensions, dtype)
    asked = torch.zeros(17, 17)

    def tile(rows, columns):
        assert columns.start <= rows.start < rows.stop <= min(17, rows.start + tile_size)
        asked[rows, columns] += 1
        return distances[rows, columns]

    assert_stress(*tiled_stress_and_gradient(chart, tile, tile_size), chart, distances)
    assert asked.max() == 1


@pytest.mark.parametrize(
    ("chart", "distances", "message"),
    [
        (np.ones(4), np.ones((4, 4)), r"\[N, D\]"),
        (np.ones((4, 0)), np.ones((4, 4)), r"\[N, D\]"),
        (np.ones((4, 2)), np.ones(6), r"as \[4, 4\]"),
        (np.ones((2, 4)), np.ones((4, 4)), r"as \[2, 2\]"),
        (np.ones((4, 2), complex), np.ones((4, 4)), "complex values in chart"),
        (np.ones((4, 2)), None, "in distances"),
    ],
)
def test_wrong_input_is_explained(chart, distances, message):
    with pytest.raises(UserError, match=message):
        sammon_stress(chart, distances)


def test_wrong_tiles_are_explained():
    with pytest.raises(UserError, match=r"as \[2, 2\]"):
        tiled_stress_and_gradient(torch.ones(4, 2), lambda rows, columns: torch.ones(4, 4), 2)
    with pytest.raises(UserError, match="tile_size=0"):
        tiled_stress_and_gradient(torch.ones(4, 2), lambda rows, columns: torch.ones(4, 4), 0)


def test_stays_on_the_device_and_never_reads_a_value():
    with FakeTensorMode():
        chart, distances = torch.ones(10, 2, device="cuda"), torch.ones(10, 10, device="cuda")
        results = [
            sammon_stress(chart, distances),
            *stress_and_gradient(chart, distances),
            *tiled_stress_and_gradient(chart, lambda rows, columns: torch.ones(5, 5, device="cuda"), 5),
        ]
    assert {result.device.type for result in results} == {"cuda"}
