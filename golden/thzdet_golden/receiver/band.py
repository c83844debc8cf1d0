"""Runs a detector on whole OFDM frames: with tracking, with coefficients for each tone, or for its equalised symbols.

The loops go through a frame symbol by symbol, and find its angles. With those known, all symbols are detected at once.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..architecture import Architecture
from ..common.band import LinearReceiver, Tones, Turns
from ..common.batch import pieces
from ..common.declaration import Declaration
from ..common.decomposition import is_singular
from ..common.demapper import demap_floats
from ..common.fixed_model import quantise
from ..common.piece import Found
from ..common.tracking import (
    IS_PILOT,
    LOOP_GAIN,
    Delays,
    Seen,
    Tracker,
    fed_forward,
    pilot_values,
    radians,
    votes,
)
from ..common.turning import angles_of
from ..design import Design
from ..families import DETECTORS, band_family_of, declaration_of
from ..inputs.errors import ThzdetError
from ..inputs.noise import Noise
from ..matrices import normalised
from ..spec.kinds import Kind
from ..spec.link import Link
from ..spec.orders import narrowed
from ..spec.words import SYMBOL_FRAC, VARIANCE_STEP_DB
from .loading import Fixed, on_chip, prepare
from .result import Result

_FINE_BITS = 24
"""Of an angle in the floating-point model's loops."""
_SUREST = 16
"""The precision on the grid beyond which a tone counts no more in those, as in fixed point."""


class Band(NamedTuple):
    """How B channels with J vectors each make OFDM frames, and what is wanted of those."""

    tones: int = 1
    """The channels are frames of this many tones, in order. J counts OFDM symbols."""
    pilots: np.ndarray | None = None
    """(B, J, N) Their codes, from `common.tracking.pilot_codes`."""
    tracking: str = "off"
    """One of `spec.options.TRACKING`. Every frame is a cold start."""
    loop_gain: int = LOOP_GAIN
    equalised: bool = False
    design: Design | None = None
    """The core whose loops' delays the floating-point model takes."""

    @property
    def gains(self) -> tuple[int, int]:
        """Those of the layers' loops, and of the antennas'."""
        return self.loop_gain * (self.tracking != "off"), self.loop_gain * (self.tracking == "both")

    def codes(self, shape: tuple[int, ...]) -> np.ndarray:
        """The pilots that the receiver is told of, for symbols of this `shape`. Without tracking, there are none."""
        return np.zeros(shape, np.int64) if self.pilots is None or self.tracking == "off" else self.pilots


class _Tracked(NamedTuple):
    """What the loops gave each OFDM symbol of F frames, as (F, J, …)."""

    turns: Turns
    locked: np.ndarray

    def by_tone(self, tones: int, some: slice, span: slice) -> Turns:
        frames = np.arange(len(self.locked) * tones)[some] // tones
        return Turns(*(each[frames, span] for each in (self.turns.layers, self.turns.antennas)))

    def as_fields(self, link: Link, angle_bits: int) -> dict[str, np.ndarray]:
        return {
            "locked": self.locked,
            "layer_phases": radians(self.turns.layers[..., -link.tx :], angle_bits),
            "antenna_phases": radians(self.turns.antennas, angle_bits),
        }


def needs_band(fixed: Fixed | None, kind: Kind, band: Band | None) -> bool:
    """Whether a detection must go through `receive_band`."""
    can = declaration_of(kind).abilities(kind)
    if band and (band.tracking != "off" or band.equalised):
        return True
    if can.by_tone:
        return bool(fixed or band)
    return bool(can.tracking and fixed and fixed.chip and fixed.chip.core.tracks)


def check_band(link: Link, fixed: Fixed | None, detector: str, band: Band) -> None:
    """Refuse what this detector, or this core, cannot do with a band."""
    kind = DETECTORS[detector]
    can = declaration_of(kind).abilities(kind)
    wanted = "tracking" if band.tracking != "off" else "equalised"
    if not can.tracking:
        raise ThzdetError(f"{wanted} is for mmse and dft, not {detector}; use one of those")
    if link.streams != (link.tx,) or link.qam < 4:
        raise ThzdetError(f"{wanted} takes one stream of QPSK or more on every column of H; drop it")
    if fixed and not can.by_tone and not fixed.chip:
        raise ThzdetError(
            f"in fixed point, mmse has {wanted} only in a core with slots; give the design slots"
        )
    core = fixed.design.core if fixed and fixed.design else None
    if core and band.tracking != "off":
        if band.tracking not in ("layers" * core.tracks, core.tracking):
            raise ThzdetError(
                f'the core cannot track that; set tracking = "{band.tracking}" in the design\'s [core]'
            )
        if core.tones and core.tones != band.tones:
            raise ThzdetError(
                f"the core tracks OFDM symbols of {core.tones} tones, not {band.tones}; "
                f"set tones = {band.tones} in the design's [core]"
            )


def _track(
    tracker: Tracker,
    observe: Callable[[np.ndarray, np.ndarray, Turns], Seen],
    y: np.ndarray,
    band: Band,
    pilots: np.ndarray,
) -> _Tracked:
    """Run the loops over samples (B, J, …) with these `pilots` (B, J, N)."""
    y, pilots = (each.reshape(-1, band.tones, *each.shape[1:]) for each in (y, pilots))
    layers, antennas, locked = [], [], []
    for symbol in range(y.shape[2]):
        turns = Turns(tracker.layers.angles, tracker.antennas.angles, tracker.doubt)
        seen = observe(y[:, :, symbol], pilots[:, :, symbol], turns)
        layers.append(turns.layers + seen.common[:, None])
        antennas.append(turns.antennas)
        locked.append(tracker.locked)
        tracker.update(seen, *band.gains)
    return _Tracked(Turns(np.stack(layers, axis=1), np.stack(antennas, axis=1)), np.stack(locked, axis=1))


def _phasors(angles: np.ndarray) -> np.ndarray:
    return np.exp(-1j * radians(angles, _FINE_BITS))


def _fine_angle(values: np.ndarray) -> np.ndarray:
    return np.rint(np.angle(values) * 2**_FINE_BITS / (2 * np.pi)).astype(np.int64)


def _observe_floats(
    link: Link, H: np.ndarray, receiver: LinearReceiver, y: np.ndarray, codes: np.ndarray, turns: Turns
) -> Seen:
    """As `BandFamily.observe`, in floating point and from every tone. Each counts by its precision."""
    qam = link.constellation
    F, H = (each.reshape(*y.shape[:2], *each.shape[1:]) for each in (receiver.F, H))
    weights = (1 / (receiver.variance + 1 / (_SUREST * qam.energy))).reshape(codes.shape)
    pilots = pilot_values(codes)
    u = y * _phasors(turns.antennas)[:, None]
    z = (F @ u[..., None])[..., 0] * _phasors(turns.layers)[:, None]
    pilot_phase = _fine_angle((weights * z * pilots.conj())[:, 0].sum(axis=1))
    common = fed_forward(pilot_phase, turns.doubt)
    z = z * _phasors(common)[:, None, None]

    to_grid = np.sqrt(qam.energy) / link.stretch
    outermost = (qam.side >> link.skip)[:, None] - 1
    on_grid = np.stack([z.real, z.imag], axis=-1) * to_grid[:, None]
    points = (2 * np.floor(on_grid / 2) + 1).clip(-outermost, outermost)
    is_pilot = codes >= IS_PILOT
    reference = np.where(is_pilot, pilots, points @ [1, 1j] / to_grid)
    correlations = z * reference.conj()
    whole = np.rint(np.stack([correlations.real, correlations.imag], axis=-1).clip(-8, 8) * 2**_FINE_BITS)
    near = abs(on_grid - points).max(axis=-1) < 0.5
    fits, training = votes(whole.astype(np.int64), is_pilot, ~is_pilot, near)

    sent = reference * _phasors(turns.layers + common[:, None]).conj()[:, None]
    heard = (u * (H @ sent[..., None])[..., 0].conj()).sum(axis=1)
    antenna_errors = _fine_angle(heard * heard.sum(axis=1, keepdims=True).conj())
    return Seen(
        pilot_phase, common, _fine_angle((weights * correlations).sum(axis=1)), antenna_errors, fits, training
    )


def _float_delays(link: Link, detector: str, band: Band) -> Delays:
    """Those of the band's design if it has this detector, and otherwise those of a core with one lane."""
    if band.design and detector in band.design.core.detectors:
        return band.design.declared_for(detector).delays()
    return Delays(layers=2, antennas=2)


def _floating(
    link: Link, detector: str, H: np.ndarray, y: np.ndarray, noise: Noise, band: Band, soft: bool
) -> Result:
    kind = DETECTORS[detector]
    blocks, length = y.shape[:2]
    amplitude = np.sqrt(link.powers[0])
    receiver = band_family_of(kind).linear_receiver(kind, H * amplitude, noise, band.tones)
    result = Result.empty(link, blocks, length, soft=soft, reports=False)
    tracked = None
    if band.tracking != "off":
        delays = _float_delays(link, detector, band)
        tracker = Tracker(
            blocks // band.tones,
            link.rx,
            link.tx,
            _FINE_BITS,
            delays,
            doubts=declaration_of(kind).DOUBTS_PILOTS,
        )
        observe = partial(_observe_floats, link, H * amplitude, receiver)
        tracked = _track(tracker, observe, y, band, band.codes((blocks, length, link.tx)))
        result = result._replace(**tracked.as_fields(link, _FINE_BITS))
    if band.equalised:
        result = result._replace(
            equalised=np.empty(result.labels.shape, complex), variance=receiver.variance * amplitude**2
        )
    singular = is_singular(normalised(H))
    for some, span in pieces(blocks, length, link.rx, link.tx):
        turns = tracked.by_tone(band.tones, some, span) if tracked else Turns(*np.zeros((2, 1), np.int64))
        z = (y[some, span] * _phasors(turns.antennas)) @ receiver.F[some].mT * _phasors(turns.layers)
        found = narrowed(
            link.constellation, link.skip[None], *demap_floats(link, z, receiver.variance[some], soft)
        )
        result.take_floats(some, span, Found(*found, singular[some]))
        if band.equalised:
            result.equalised[some, span] = z * amplitude
    return result


def held_for(link: Link, fixed: Fixed, detector: str, H: np.ndarray, noise: Noise, tones: int) -> Tones:
    """What the core holds for these channels, from its host or from its own decomposer."""
    if fixed.chip:
        return on_chip(link, fixed, fixed.kind(link, detector), *fixed.heard(H, noise), True)
    return Tones(prepare(link, fixed, detector, H, noise, tones), skip=np.zeros((len(H), link.tx), np.int64))


def from_words(link: Link, symbols: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A core's equalised symbols (…, 2) and their variances as floats, with the link's power."""
    power = link.powers[0]
    return symbols @ [1, 1j] * (np.sqrt(power) / 2**SYMBOL_FRAC), 10 ** (
        variance * VARIANCE_STEP_DB / 10
    ) * power


def _core_for(link: Link, fixed: Fixed, detector: str, band: Band) -> Declaration:
    """The design's core. Without a design, one with a single lane that has just what the band needs."""
    core = fixed.declared(link, detector)
    if fixed.design or band.tracking == "off":
        return core
    options = Architecture(detectors=[detector], tones=band.tones, tracking=band.tracking)
    options.check(link)
    return type(core)(core.link, core.words, options, core.kind)


def _in_integers(
    link: Link,
    fixed: Fixed,
    detector: str,
    H: np.ndarray,
    y: np.ndarray,
    noise: Noise,
    band: Band,
    soft: bool,
    phases: np.ndarray | None,
) -> Result:
    core = _core_for(link, fixed, detector, band)
    family = band_family_of(core.kind)
    blocks, length = y.shape[:2]
    unused = [(0, 0), (0, 0), (core.link.tx - link.tx, 0)]
    held = held_for(link, fixed, detector, H, noise, band.tones)
    codes = quantise(fixed.words, held.loaded.y_gain, noise.whiten(H, y)[1] if fixed.whitens_first else y)
    result = Result.empty(link, blocks, length, soft=soft, reports=fixed.reports)
    result = result._replace(fit_loss_db=getattr(held.loaded, "fit_loss_db", result.fit_loss_db))
    tracked = None
    if band.tracking != "off":
        tracker = Tracker(
            blocks // band.tones,
            link.rx,
            core.link.tx,
            fixed.words.phase_bits,
            core.delays(),
            doubts=core.DOUBTS_PILOTS,
        )
        pilots = np.pad(band.codes((blocks, length, link.tx)), unused)
        tracked = _track(tracker, partial(family.observe, core, held), codes, band, pilots)
        result = result._replace(**tracked.as_fields(link, fixed.words.phase_bits))
    if band.equalised:
        result = result._replace(
            equalised=np.empty(result.labels.shape, complex), variance=np.empty((blocks, link.tx))
        )
    for some, span in pieces(blocks, length, link.rx, link.tx):
        zero = np.zeros((1, 1, 1), np.int64)
        turns = Turns(zero, zero) if core.core.tracks or core.core.phases else None
        if tracked:
            turns = tracked.by_tone(band.tones, some, span)
        elif phases is not None:
            turns = Turns(np.pad(angles_of(fixed.words, phases[some, span]), unused), zero)
        mine = held.of(some)
        output, equalised = family.band_model(core, mine, codes[some, span], turns, soft)
        result.take_integers(some, span, link, fixed, output, mine)
        if band.equalised:
            ours = equalised.symbols[:, :, -link.tx :], equalised.variance[:, -link.tx :]
            result.equalised[some, span], result.variance[some] = from_words(link, *ours)
    return result


def receive_band(
    link: Link,
    fixed: Fixed | None,
    detector: str,
    H: np.ndarray,
    y: np.ndarray,
    noise: Noise,
    band: Band,
    *,
    soft: bool = False,
    phases: np.ndarray | None = None,
) -> Result:
    """As `dispatch.receive`. `phases` are only for a core that takes them at its ports."""
    check_band(link, fixed, detector, band)
    if fixed:
        return _in_integers(link, fixed, detector, H, y, noise, band, soft, phases)
    return _floating(link, detector, H, y, noise, band, soft)
