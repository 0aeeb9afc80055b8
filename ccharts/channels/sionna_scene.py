"""A scene of Sionna RT, behind NumPy arrays."""

from pathlib import Path
from types import ModuleType

import numpy as np

from ccharts.channels.radio import Rays
from ccharts.core.errors import UserError, import_extra

BUILT_IN = (
    "simple_street_canyon",
    "simple_street_canyon_with_cars",
    "etoile",
    "florence",
    "munich",
    "san_francisco",
    "box",
    "box_knife",
    "box_one_screen",
    "box_two_screens",
)
"""Those of Sionna RT's scenes that have ground to walk on."""

KEPT_PATHS = 64
"""The strongest of each link."""

LEAST_LLVM = 16
LLVM_CURE = (
    "Install it (Debian: apt-get install libllvm19) and set DRJIT_LIBLLVM_PATH to the library, "
    "as /usr/lib/x86_64-linux-gnu/libLLVM-19.so."
)


def import_ray_tracer() -> ModuleType:
    try:
        tracer = import_extra("sionna.rt", "raytracing", "data=raytraced")
    except UserError as error:
        if "LLVM" in str(error.__cause__):
            raise UserError(
                f"Ray tracing without a GPU needs LLVM, which was not found. {LLVM_CURE}"
            ) from error
        raise
    import drjit
    import mitsuba

    version = drjit.detail.llvm_version()[0]
    # Version 15 loads, and then aborts the process while tracing.
    if str(mitsuba.variant()).startswith("llvm") and version < LEAST_LLVM:
        raise UserError(
            f"Ray tracing needs a newer LLVM than the version {version} that was found. {LLVM_CURE}"
        )
    return tracer


def check_scene(scene: object) -> None:
    if scene not in BUILT_IN and not (isinstance(scene, str | Path) and Path(scene).expanduser().is_file()):
        raise UserError(
            f"data.scene={scene} is no file; give a Mitsuba .xml, or one of: {', '.join(BUILT_IN)}."
        )


class SionnaScene:
    """`low` and `high` [3] are the corners of the scene's bounding box, in metres."""

    def __init__(self, scene: str | Path, carrier_hz: float) -> None:
        self.rt = rt = import_ray_tracer()
        path = getattr(rt.scene, str(scene)) if scene in BUILT_IN else str(Path(scene).expanduser().resolve())
        try:
            self.scene = rt.load_scene(path)
        except (RuntimeError, ValueError, SyntaxError, KeyError, OSError) as error:
            cause = " ".join(str(error).split())[:300]
            raise UserError(
                f"Sionna RT cannot load data.scene={scene} ({cause}); export it for Sionna RT."
            ) from error
        try:
            self.scene.frequency = carrier_hz
        except ValueError as error:
            raise UserError(
                f"data.carrier_hz={carrier_hz:g} does not suit the scene ({error}); give another."
            ) from error
        self.scene.tx_array = self.scene.rx_array = rt.PlanarArray(
            num_rows=1, num_cols=1, pattern="iso", polarization="V"
        )
        box = self.scene.mi_scene.bbox()
        self.low, self.high = np.array(box.min, dtype=np.float64), np.array(box.max, dtype=np.float64)
        if not np.isfinite([self.low, self.high]).all():
            raise UserError(f"data.scene={scene} holds no shapes; give a scene with ground to walk on.")
        self.solver = rt.PathSolver()

    def cast(self, origins: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """[...] metres from `origins` [..., 3] along unit `directions` to the first surface, or inf."""
        import mitsuba

        start, along = (
            np.ascontiguousarray(np.broadcast_to(values, origins.shape).reshape(-1, 3).T, dtype=np.float32)
            for values in (origins, directions)
        )
        hits = self.scene.mi_scene.ray_intersect(
            mitsuba.Ray3f(mitsuba.Point3f(start), mitsuba.Vector3f(along))
        )
        return hits.t.numpy().reshape(origins.shape[:-1]).astype(np.float64)

    def trace(
        self, positions: np.ndarray, arrays: np.ndarray, bounces: int, rays: int, diffraction: bool
    ) -> Rays:
        """The paths between `positions` [sample, 3] and `arrays` [array, 3], in metres.

        Rays start at the arrays, which are few; by reciprocity the paths are the same.
        """
        for name in [*self.scene.transmitters, *self.scene.receivers]:
            self.scene.remove(name)
        for kind, points in ((self.rt.Transmitter, arrays), (self.rt.Receiver, positions)):
            for number, point in enumerate(points.tolist()):
                self.scene.add(kind(f"{kind.__name__}-{number}", position=point))
        paths = self.solver(self.scene, bounces, samples_per_src=rays, diffraction=diffraction)
        links = (len(positions), len(arrays))
        if not paths.tau.shape[-1]:
            return Rays(np.zeros((*links, 1), np.complex64), np.zeros((*links, 1)), np.zeros((*links, 1, 3)))
        gain, delay = paths.cir(normalize_delays=False, out_type="numpy")
        gain = np.nan_to_num(gain.reshape(*links, -1)) * (delay >= 0)
        strongest = np.argsort(-abs(gain), axis=2, kind="stable")[..., :KEPT_PATHS]
        gain, delay, zenith, azimuth = (
            np.nan_to_num(np.take_along_axis(values, strongest, axis=2))
            for values in (gain, delay, paths.theta_t.numpy(), paths.phi_t.numpy())
        )
        direction = [np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)]
        return Rays(gain, delay.astype(np.float64), np.stack(direction, axis=-1))
