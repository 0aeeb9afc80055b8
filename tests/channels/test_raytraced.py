import importlib
import inspect
import sys

import numpy as np
import pytest

from ccharts.channels import simulate_raytraced
from ccharts.channels.sionna_scene import import_ray_tracer
from ccharts.config.compose import compose
from ccharts.core.errors import UserError

LIGHT = 299_792_458.0
FIELD = """<scene version="2.1.0">
<bsdf type="itu-radio-material" id="ground"><string name="type" value="concrete"/></bsdf>
<shape type="obj" id="field"><string name="filename" value="field.obj"/><ref id="ground" name="bsdf"/></shape>
</scene>"""


@pytest.fixture
def own_scene(tmp_path):
    try:
        import_ray_tracer()
    except UserError as error:
        pytest.skip(str(error))
    (tmp_path / "field.obj").write_text("v 0 0 7\nv 20 0 7\nv 20 20 7\nv 0 20 7\nf 1 2 3\nf 1 3 4\n")
    (tmp_path / "field.xml").write_text(FIELD)
    return tmp_path / "field.xml"


def test_the_direct_path_in_an_own_scene_agrees_with_the_distance_to_each_antenna(own_scene):
    station = np.array([-40.0, 40, 20])
    data = simulate_raytraced(
        6, scene=own_scene, stations=[[*station, 0.0]], bounces=0, subcarriers=8, clock="exact"
    )
    np.testing.assert_allclose(data.positions[:, 2], 8.5, atol=1e-4)
    wavelength = LIGHT / data.carrier_hz
    antennas = station + wavelength / 2 * np.array([(0, c, r) for r in range(2) for c in range(4)])
    distance = np.linalg.norm(data.positions[:, None] - antennas, axis=2)[..., None]
    expected = np.exp(-2j * np.pi * distance * (data.carrier_hz + (np.arange(8) - 4) * 50e6 / 8) / LIGHT)
    front = (data.positions[:, 0] + 40)[:, None, None] / distance
    ratio = data.csi[:, 0, 0] / (expected * (0.55 + 0.45 * front) * wavelength / (4 * np.pi * distance))
    np.testing.assert_allclose(abs(ratio), 1, atol=0.01)
    np.testing.assert_allclose(ratio / ratio[:, :1, :1], 1, atol=0.1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"centre": [500, 0]}, "outside the scene"),
        ({"carrier_hz": 1e6}, "data.carrier_hz"),
        ({"indoor": True}, "no free ground"),
        ({"stations": [[10, 10, -5, 0]], "bounces": 0}, "No path"),
    ],
)
def test_settings_that_do_not_suit_the_scene(own_scene, settings, message):
    with pytest.raises(UserError, match=message):
        simulate_raytraced(3, scene=own_scene, **settings)


@pytest.mark.parametrize(
    "text", ["no scene", FIELD.replace("field.obj", "gone.obj"), '<scene version="2.1.0"/>']
)
def test_a_damaged_scene_is_named(own_scene, text):
    own_scene.write_text(text)
    with pytest.raises(UserError, match=r"data\.scene"):
        simulate_raytraced(3, scene=own_scene)


@pytest.mark.parametrize(
    ("key", "value"),
    [("scene", "atlantis"), ("stations", [[0, 0, 4]]), ("stations", "x"), ("centre", 3), ("indoor", "yes")],
)
def test_bad_settings_are_named_before_the_extra_is_needed(monkeypatch, key, value):
    monkeypatch.setitem(sys.modules, "sionna.rt", None)
    with pytest.raises(UserError, match=f"data.{key}"):
        simulate_raytraced(**{key: value})


@pytest.mark.parametrize(
    ("cause", "cure"),
    [
        ("No module named 'sionna'", r"pip install '\.\[raytracing\]'"),
        ("the LLVM backend is inactive", "libllvm19"),
    ],
)
def test_what_is_missing_is_named(monkeypatch, cause, cure):
    def fail(name):
        raise ImportError(cause)

    monkeypatch.setattr(importlib, "import_module", fail)
    with pytest.raises(UserError, match=cure):
        simulate_raytraced()


def test_the_config_has_the_defaults_of_the_function():
    settings = compose("train", ["data=raytraced"])["data"]
    for name, parameter in inspect.signature(simulate_raytraced).parameters.items():
        assert np.array_equal(settings[name], parameter.default), name
