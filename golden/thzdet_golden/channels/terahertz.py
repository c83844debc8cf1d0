"""Arrays of subarrays in three dimensions: line of sight, with Saleh-Valenzuela multipath if asked.

The transmit array is centred on the origin in the x-y plane, and the receive array faces it from z = distance.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation
from scipy.special import diric

from ..inputs.errors import ThzdetError, number, positive, whole
from ..spec.link import MAX_RX, MAX_TX
from . import tuning
from .absorption import AbsorptionTable, Atmosphere
from .multipath import Multipath

MAX_TONES = 1 << 15
_TONES = 64  # unless stated


@dataclass(frozen=True)
class _End:
    """One array: where its subarrays are, and what each of them gains in a direction."""

    local: np.ndarray  # (count, 3) subarray centres, in the array's own frame
    centre: np.ndarray
    frame: np.ndarray  # its axes are the columns
    beam: np.ndarray  # where it steers, in its own frame
    elements: int
    phase_step: float  # between neighbouring elements, for a wave along the array at the carrier
    true_time_delay: bool

    @property
    def positions(self) -> np.ndarray:
        return self.centre + self.local @ self.frame.T

    def gain(self, directions: np.ndarray, ratio: np.ndarray) -> np.ndarray:
        """``Q · a(beam)ᴴ a(direction)``, for steering vectors a of norm 1. It is real about the subarray's centre.

        The wave has `ratio` times the carrier's frequency. Phase shifters stay as they were set for the carrier.
        """
        if self.elements == 1:
            return np.ones(np.broadcast_shapes(directions.shape[:-1], ratio.shape))
        miss = directions * ratio[..., None] - self.beam * (ratio[..., None] if self.true_time_delay else 1)
        return self.elements * diric(self.phase_step * miss[..., :2], self.elements).prod(axis=-1)


@dataclass(frozen=True, kw_only=True)
class Terahertz:
    """The paper's channel between two arrays of subarrays, in absolute units. Lengths are in metres.

    An array is (rows, columns) of subarrays, numbered row by row, each of `elements`×`elements` at `pitch`
    (λ/2 by default). `spacing` is between subarrays; by default it is `tuning` times Δopt for that `z`, and
    `round_spacing` makes it a whole number of pitches. The receive array can be moved by `offset` (x, y) and
    turned by `rotation` (degrees about x, y and z). Both ends steer at the other's centre, and miss by
    `pointing_error` degrees of azimuth. `gain_dbi` is that of one element. In each draw, every subarray is off its
    place by a Gaussian error with an rms of `misplacement` along each axis.

    With a `bandwidth` in Hz about the carrier `frequency`, a draw is (K, M, N), for K `subcarriers` (64 by default)
    at `frequencies`. The geometry stays as it is at the carrier. Subarrays steer with phase shifters, whose beam
    splits over the band, unless they have `true_time_delay`.
    """

    array: tuple[int, int]
    frequency: float
    distance: float
    rx_array: tuple[int, int] | None = None
    spacing: float | None = None
    tuning: float = 1.0
    z: int = 1
    round_spacing: bool = False
    elements: int = 1
    pitch: float | None = None
    gain_dbi: float = 0.0
    pointing_error: float = 0.0
    offset: tuple[float, float] = (0.0, 0.0)
    rotation: tuple[float, float, float] = (0.0, 0.0, 0.0)
    absorption: Atmosphere | AbsorptionTable = field(default_factory=Atmosphere)
    multipath: Multipath | None = None
    bandwidth: float | None = None
    subcarriers: int | None = None
    true_time_delay: bool = False
    misplacement: float = 0.0

    def __post_init__(self) -> None:
        for shape, most in zip(self._shapes, [MAX_TX, MAX_RX], strict=True):
            whole(
                "the number of subarrays",
                math.prod(whole("an array's side", n, 1, most) for n in shape),
                1,
                most,
            )
        for name in ["frequency", "distance", "tuning", "spacing", "pitch"]:
            if getattr(self, name) is not None:
                object.__setattr__(self, name, positive(name, getattr(self, name)))
        object.__setattr__(self, "elements", whole("elements", self.elements, 1, 1024))
        number("gain_dbi", self.gain_dbi, -50, 100)
        number("misplacement in metres", self.misplacement, 0, self.distance / 100)
        number("pointing_error in degrees", self.pointing_error, -90, 90)
        for name, size in [("offset", 2), ("rotation", 3)]:
            if len([number(name, value) for value in getattr(self, name)]) != size:
                raise ThzdetError(f"{name} is {getattr(self, name)}; give {size} values")
        if self.bandwidth is None and self.subcarriers is not None:
            raise ThzdetError("subcarriers need a band to lie in; give a bandwidth, like 2.16GHz")
        if self.bandwidth is not None:
            if positive("bandwidth", self.bandwidth) >= 2 * self.frequency:
                raise ThzdetError(f"a bandwidth of {self.bandwidth:g} Hz reaches below zero; check its unit")
            tones = _TONES if self.subcarriers is None else self.subcarriers
            object.__setattr__(
                self,
                "subcarriers",
                whole("subcarriers", tones, 1, min(MAX_TONES, (1 << 24) // (self.rx * self.tx))),
            )
        self._check_geometry()

    def _check_geometry(self) -> None:
        self.absorption.coefficient(self.frequency)
        width = self.elements * self._pitch
        for spacing, side in zip(self.spacings, self._sides, strict=True):
            if side > 1 and spacing < width * (1 - 1e-9):
                raise ThzdetError(
                    f"a spacing of {spacing * 1e3:.4g} mm makes subarrays {width * 1e3:.4g} mm wide overlap; "
                    "widen the spacing, or use fewer elements or a smaller pitch"
                )
        if self._ends[1].positions[:, 2].min() <= 0:
            raise ThzdetError(
                "the rotation takes the receive array through the transmit one; lengthen the distance"
            )
        # Where the path gain would pass 1, the far-field formula has stopped being true.
        reach = self.wavelength / (4 * np.pi) * self.elements**2 * 10 ** (self.gain_dbi / 10)
        if self._paths[0].min() < max(self.wavelength, reach):
            raise ThzdetError(
                f"a distance of {self.distance:g} m is in the near field of these subarrays; lengthen it past "
                f"{max(self.wavelength, reach):.3g} m, or lower the gain or the elements"
            )
        if not self._attenuation.max(axis=0).min() > 1e-100:
            raise ThzdetError(
                f"nothing arrives over {self.distance:g} m at this frequency; shorten the distance"
            )

    @property
    def _shapes(self) -> tuple[tuple[int, int], tuple[int, int]]:
        return self.array, self.rx_array or self.array

    @property
    def _sides(self) -> list[int]:
        return [max(pair) for pair in zip(*self._shapes, strict=True)]

    @property
    def _pitch(self) -> float:
        return self.pitch or self.wavelength / 2

    @property
    def tx(self) -> int:
        """N, the transmit subarrays: the columns of H."""
        return math.prod(self._shapes[0])

    @property
    def rx(self) -> int:
        """M, the receive subarrays: the rows of H."""
        return math.prod(self._shapes[1])

    @property
    def wavelength(self) -> float:
        """At the carrier, in metres."""
        return tuning.wavelength(self.frequency)

    @cached_property
    def frequencies(self) -> np.ndarray:
        """(K) The middle of each tone; without a bandwidth, the carrier alone."""
        count = self.subcarriers or 1
        return self.frequency + (self.bandwidth or 0) * ((np.arange(count) + 0.5) / count - 0.5)

    @property
    def delay(self) -> float:
        """Between the centres of the arrays, in seconds."""
        return float(np.linalg.norm(self._ends[1].centre)) / (self.wavelength * self.frequency)

    @cached_property
    def timing(self) -> np.ndarray:
        """(K, 1, 1) The factor on each tone by which a receiver's timing takes out the `delay`."""
        return np.exp(2j * np.pi * (self.frequencies - self.frequency) * self.delay)[:, None, None]

    @cached_property
    def _ratios(self) -> np.ndarray:
        """(K, 1, 1) Of each tone's frequency to the carrier's."""
        return (self.frequencies / self.frequency)[:, None, None]

    @cached_property
    def spacings(self) -> tuple[float, ...]:
        """Between rows, and between columns."""
        spacings = (
            self.spacing
            or self.tuning * tuning.optimal_spacing(self.distance, self.frequency, side, z=self.z)
            for side in self._sides
        )
        return tuple(
            tuning.round_to_pitch(each, self._pitch) if self.round_spacing else each for each in spacings
        )

    @property
    def rayleigh_distance(self) -> float:
        """The lesser of those of the rows and of the columns."""
        axes = [axis for axis in zip(self.spacings, self._sides, strict=True) if axis[1] > 1]
        return min(
            tuning.rayleigh_distance(each, self.frequency, side)
            for each, side in axes or [(self.spacings[0], 1)]
        )

    @property
    def path_loss_db(self) -> float:
        """Spreading and absorption between the centres of the arrays, before any gain."""
        length = np.linalg.norm(self._ends[1].centre)
        return -20 * math.log10(self._path_gain(length, 1, self.absorption.coefficient(self.frequency)))

    @cached_property
    def _ends(self) -> list[_End]:
        far = np.array([*self.offset, self.distance], float)
        frames = np.eye(3), Rotation.from_euler("xyz", self.rotation, degrees=True).as_matrix()
        miss = Rotation.from_euler("y", self.pointing_error, degrees=True).as_matrix()
        ends = []
        for shape, centre, frame, toward in zip(
            self._shapes, [0 * far, far], frames, [far, -far], strict=True
        ):
            rows, columns = np.indices(shape).reshape(2, -1) - (np.array(shape)[:, None] - 1) / 2
            local = np.stack([columns * self.spacings[1], rows * self.spacings[0], 0 * rows], axis=-1)
            beam = miss @ (toward / np.linalg.norm(far)) @ frame
            ends.append(
                _End(
                    local,
                    centre,
                    frame,
                    beam,
                    self.elements,
                    2 * np.pi * self._pitch / self.wavelength,
                    self.true_time_delay,
                )
            )
        return ends

    @cached_property
    def _paths(self) -> tuple[np.ndarray, np.ndarray]:
        """Length (M, N) and direction (M, N, 3) from each transmit subarray to each receive one."""
        spans = self._ends[1].positions[:, None] - self._ends[0].positions
        lengths = np.linalg.norm(spans, axis=-1)
        return lengths, spans / lengths[..., None]

    def _path_gain(self, length: ArrayLike, ratio: ArrayLike, absorption: ArrayLike) -> np.ndarray:
        return (
            self.wavelength
            / (4 * np.pi * np.multiply(length, ratio))
            * np.exp(-np.multiply(absorption, length) / 2)
        )

    @cached_property
    def _attenuation(self) -> np.ndarray:
        """(K, M, N) |α|, with the gains of both elements."""
        absorption = np.array([self.absorption.coefficient(each) for each in self.frequencies.tolist()])
        return self._path_gain(self._paths[0], self._ratios, absorption[:, None, None]) * 10 ** (
            self.gain_dbi / 10
        )

    @cached_property
    def _direct(self) -> np.ndarray:
        lengths, directions = self._paths
        near, far = self._ends
        if self.multipath and not self.multipath.line_of_sight:
            return np.zeros(self._attenuation.shape, complex)
        steering = near.gain(directions @ near.frame, self._ratios) * far.gain(
            -directions @ far.frame, self._ratios
        )
        return self._attenuation * steering * np.exp(-2j * np.pi * lengths / self.wavelength * self._ratios)

    def _ray_gain(self, end: _End, directions: np.ndarray, ratio: np.ndarray) -> np.ndarray:
        """An element of gain G hears only a cone about its beam, of 1/G of the sphere."""
        return end.gain(directions, ratio) * (
            directions @ end.beam >= 1 - 2 * 10 ** (-self.gain_dbi / 10) - 1e-12
        )

    @cached_property
    def mean_energy(self) -> float:
        """Of one tone, on average. With multipath, the mean gain of directive subarrays is a fixed Monte Carlo sum."""
        tones = len(self.frequencies)
        direct = float(np.vdot(self._direct, self._direct).real) / tones
        if not self.multipath:
            return direct
        scattered = (
            self.multipath.mean_power
            * self.multipath.decay_over(self.delay)
            * (self._attenuation**2).sum(axis=(1, 2))
        )
        ratios = self._ratios.ravel()
        if self.elements > 1 or self.gain_dbi > 0:
            rng = np.random.default_rng(0)
            one_ray = Multipath(clusters=1, rays=1)
            nodes = np.linspace(ratios[0], ratios[-1], min(tones, 5))
            for end, departing in zip(self._ends, [True, False], strict=True):
                directions = one_ray.directions(rng, 1 << 20, departing)
                gains = [np.mean(self._ray_gain(end, directions, np.array(each)) ** 2) for each in nodes]
                scattered *= np.interp(ratios, nodes, gains)
        return direct + float(scattered.mean())

    def _misplaced(self, places: list[np.ndarray]) -> np.ndarray:
        """(count, K, M, N) The turn of each path, if each end's subarrays are at `places` (count, 1, n, 3)."""
        near, far = (end.centre + local @ end.frame.T for end, local in zip(self._ends, places, strict=True))
        longer = np.linalg.norm(far[..., None, :] - near[..., None, :, :], axis=-1) - self._paths[0]
        return np.exp(-2j * np.pi * longer / self.wavelength * self._ratios)

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """(count, M, N) Channels, or with a bandwidth (count, tones, M, N).

        Only their multipath and their misplacement are random.
        """
        H = np.repeat(self._direct[None], count, axis=0)
        places = [end.local for end in self._ends]
        if self.misplacement:
            places = [rng.normal(each, self.misplacement, (count, 1, *each.shape)) for each in places]
            H *= self._misplaced(places)
        if self.multipath:
            directions = [
                self.multipath.directions(rng, count, departing)[:, None] for departing in (True, False)
            ]
            gains, delays = (each[:, None] for each in self.multipath.paths(rng, count))
            gains = gains * math.sqrt(self.multipath.decay_over(self.delay))
            step = max((1 << 20) // (gains.size * (self.rx + self.tx)), 1)
            for some in (slice(start, start + step) for start in range(0, H.shape[1], step)):
                ratio = self._ratios[some]  # each ray is a plane wave across an array
                responses = []
                for end, local, toward in zip(self._ends, places, directions, strict=True):
                    phases = toward @ local.mT * (2 * np.pi / self.wavelength) * ratio
                    responses.append(
                        self._ray_gain(end, toward, ratio[:, 0])[..., None] * np.exp(1j * phases)
                    )
                # A gain holds its ray's phase at the carrier, and the delay turns it from there.
                turned = gains * np.exp(
                    -2j * np.pi * (self.frequencies[some, None] - self.frequency) * (delays + self.delay)
                )
                H[:, some] += self._attenuation[some] * (responses[1].mT @ (turned[..., None] * responses[0]))
        return H if self.bandwidth else H[:, 0]
