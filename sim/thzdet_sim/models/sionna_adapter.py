"""Our detectors, behind the interface of Sionna's."""

import difflib
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from thzdet_golden import Architecture, Constellation, Design, Link, ThzdetError, WordLengths
from thzdet_golden.common.batch import as_channels
from thzdet_golden.design import detector_for
from thzdet_golden.families import DETECTORS, check_detector
from thzdet_golden.inputs.errors import one_of, warn, whole
from thzdet_golden.inputs.noise import check_rank
from thzdet_golden.inputs.textfile import Table
from thzdet_golden.spec.constellation import order_name

from .detection import detect
from .peers import sionna
from .repeats import blocks_of

phy = sionna()[0]
import torch  # noqa: E402  (after the error that says how to get it)

_OF_OTHERS = ("k", "use_real_rep", "list2llr", "equalizer", "l", "beta", "num_iter")
_KEYWORDS = ("precision", "device", "constellation_type", "constellation", "num_streams", "demapping_method")
_KIND_LETTERS = 18
"""Warnings are of one kind if they start with the same letters, this many."""
_WHITE = 1e-5
"""A covariance counts as white if it is a multiple of I to within this share, which single precision cannot tell."""


def _white_variances(covariances: np.ndarray) -> np.ndarray | None:
    """(B) The variance of each of these (B, M, M), if all are white."""
    variances = covariances.diagonal(0, 1, 2).real.mean(axis=1, dtype=float)[:, None, None]
    colour = abs(covariances - variances * np.eye(covariances.shape[1]))
    return variances.ravel() if (colour < _WHITE * variances).all() else None


def _whitened(H: np.ndarray, y: np.ndarray, covariances: np.ndarray) -> Table:
    """The arguments of `detect` for H (B, M, N) and y (B, J, M), with the noise made white and of unit variance."""
    check_rank(covariances)
    try:
        whitening = np.linalg.inv(np.linalg.cholesky(covariances.astype(complex)))
    except np.linalg.LinAlgError:
        raise ThzdetError("the noise covariance s is not positive definite; add a little noise") from None
    return {"H": whitening @ as_channels(H), "y": y @ whitening.mT, "noise_var": 1.0}


def _batch_with_phases(batch: torch.Size, phases: torch.Tensor, tx: int) -> torch.Size:
    """The leading axes of the result, from those that y, h and s have together."""
    pairs = zip(batch[::-1], phases.shape[:-1][::-1], strict=False)
    broadcasts = all(ours == theirs or 1 in (ours, theirs) for ours, theirs in pairs)
    if phases.shape[-1:] != (tx,) or not broadcasts or phases.is_complex():
        raise ThzdetError(
            f"phases has shape {tuple(phases.shape)}; give real radians shaped like the symbols, {(*batch, tx)}"
        )
    return torch.Size(np.broadcast_shapes(batch, phases.shape[:-1]))


def _check_keywords(keywords: Table, qam: Constellation) -> None:
    """Sionna's blocks swallow any keyword. Here each must be known, and agree with what this detector does."""
    for name, value in keywords.items():
        if name not in (*_KEYWORDS, *_OF_OTHERS):
            close = difflib.get_close_matches(
                name, [*_KEYWORDS, "detector", "model", "design", "hard_out"], n=1
            )
            hint = f"did you mean {close[0]!r}?" if close else "remove it"
            raise ThzdetError(f"SionnaDetector has no keyword {name!r}; {hint}")
        if name in _OF_OTHERS or (name == "demapping_method" and value != "maxlog"):
            warn(f"{name}={value!r} has no effect: `detector` chooses the search, and LLRs are max-log")
    kind, given = keywords.get("constellation_type"), keywords.get("constellation")
    points = qam.points if given is None else given.points.detach().cpu().numpy()
    same = points.shape == qam.points.shape and np.allclose(points, qam.points, atol=1e-5)
    if not same or (given is None and kind not in (None, "qam", "pam" if qam.order == 2 else "qam")):
        raise ThzdetError(
            f"the constellation{f' type {kind!r}' * (given is None)} is not {order_name(qam.order)} of unit energy, "
            'which is what this detector knows; use constellation_type="qam", and its num_bits_per_symbol'
        )


class SionnaDetector(phy.Block):  # type: ignore[name-defined]
    """Takes the place of a `sionna.phy.mimo` detector: ``llr = detector(y, h, s)``, or with a `prior` as well.

    It is called as Sionna's detectors are. It is built with two positional arguments, `output` and
    `num_bits_per_symbol`, as `EPDetector` is; give the other detectors' arguments by name. Bits are in the Gray
    mapping of 3GPP TS 38.211, and LLRs are ln(P1/P0), both as in Sionna.

    y is […, M], h […, M, N], and s, the noise covariance, […, M, M]; the prior is […, N, bits]. With `output`
    "bit" the result is […, N, bits]: extrinsic LLRs or, with `hard_out`, bits. With "symbol", which needs
    `hard_out`, it is indices […, N]. Vectors with the same h and s share one decomposition, and channels with
    the same s go to the core one after the other, so that one with `whitening` is sent each covariance once.

    The keyword `phases` holds radians, […, N], for ``y = h·(exp(j·phases) ∘ x) + n``. A core with that option then
    needs only one h for all the OFDM symbols of a tone. The leading axes of y, h, s and `phases` broadcast.

    Sionna's interface has no order of tones or of time. So a design's `tracking` is off, and `dft` gets a correction
    for each channel, where its core shares one among four tones. `detect` runs both as the core does.

    With a `design`, coloured noise is treated as by `detect`. Without one, it is whitened in floating point first,
    which no core does, and the fixed model has the default word lengths for the size and order. There are no
    gradients, and `torch.compile` runs it as it is.
    """

    def __init__(
        self,
        output: str = "bit",
        num_bits_per_symbol: int = 4,
        *surplus: object,
        detector: str | None = None,
        model: str = "fixed",
        design: Design | str | Path | None = None,
        hard_out: bool = False,
        **keywords: Any,
    ) -> None:
        if surplus or isinstance(num_bits_per_symbol, str):
            raise ThzdetError(
                "SionnaDetector takes two positional arguments, output and num_bits_per_symbol; give the others by "
                'name. For KBestDetector("bit", 4, 16, "qam", 6), write SionnaDetector("bit", 6, detector="tree16")'
            )
        super().__init__(precision=keywords.get("precision"), device=keywords.get("device"))
        self._symbols = one_of("output", output, ["bit", "symbol"]) == "symbol"
        self._hard = hard_out
        if self._symbols and not hard_out:
            raise ThzdetError('there are no soft symbols; use output "bit", or hard_out=True')
        self._qam = Constellation(1 << whole("num_bits_per_symbol", num_bits_per_symbol, 1, 8))
        self._design = None if design is None else Design.of(design)
        self._detector = one_of("detector", detector_for(self._design, detector), DETECTORS)
        self._model = str(model).strip().lower()
        _check_keywords(keywords, self._qam)
        self._streams = keywords.get("num_streams")
        self._said = set[str]()

    @torch.compiler.disable
    def call(
        self,
        y: torch.Tensor,
        h: torch.Tensor,
        s: torch.Tensor,
        prior: torch.Tensor | None = None,
        *,
        phases: torch.Tensor | None = None,
    ) -> torch.Tensor:
        """A simulation calls this thousands of times, so each kind of warning is passed on once."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = self._detect(y, h, s, prior, phases)
        for each in caught:
            kind = re.sub(r"channels?|[^a-z]|and \d+ more| is | are ", "", str(each.message))[:_KIND_LETTERS]
            if kind not in self._said:
                self._said.add(kind)
                warnings.warn(each.message, stacklevel=2)
        return found

    def _detect(
        self,
        y: torch.Tensor,
        h: torch.Tensor,
        s: torch.Tensor,
        prior: torch.Tensor | None,
        phases: torch.Tensor | None,
    ) -> torch.Tensor:
        rx, tx = h.shape[-2:]
        bits = self._qam.bits
        if self._streams not in (None, tx):
            raise ThzdetError(f"num_streams is {self._streams}, but h has {tx} columns; make them agree")
        if prior is not None and prior.shape[-1] != bits:
            raise ThzdetError(
                f"the prior has shape {tuple(prior.shape)}; give LLRs of bits, […, {tx}, {bits}]. "
                "sionna.phy.mapping.SymbolLogits2LLRs makes them from a symbol prior"
            )
        batch = torch.broadcast_shapes(y.shape[:-1], h.shape[:-2], s.shape[:-2])
        if phases is not None:
            phases = torch.as_tensor(phases)
            batch = _batch_with_phases(batch, phases, tx)

        def flat(tensor: torch.Tensor, *tail: int) -> np.ndarray:
            return tensor.detach().resolve_conj().expand(*batch, *tail).reshape(-1, *tail).cpu().numpy()

        channels = flat(h, rx, tx)
        covariances = flat(s, rx, rx)
        members, places = blocks_of(channels, covariances)
        found = detect(
            **self._signal(
                channels[members[:, 0]], flat(y, rx).take(members, axis=0), covariances[members[:, 0]]
            ),
            qam=self._qam.order,
            detector=self._detector,
            model=self._model,
            design=self._design or self._default_design(rx, tx, prior is not None),
            soft=not self._hard,
            tracking="off",
            equalised=False,
            prior=None if prior is None else flat(prior, tx, bits)[members],
            phases=None if phases is None else flat(phases, tx)[members],
        )
        result = (found.bits if found.llr is None else found.llr).reshape(-1, tx, bits).take(places, axis=0)
        if self._symbols:
            indices = result @ (1 << np.arange(bits)[::-1])
            return torch.as_tensor(indices, dtype=torch.int64, device=y.device).reshape(*batch, tx)
        return torch.as_tensor(result, dtype=self.dtype, device=y.device).reshape(*batch, tx, bits)

    def _signal(self, H: np.ndarray, y: np.ndarray, covariances: np.ndarray) -> Table:
        """The arguments of `detect` for B channels, each with its J vectors."""
        if (variances := _white_variances(covariances)) is not None:
            # The added axis tells a variance for each channel from one for each antenna, and channels from tones.
            return {"H": H[:, None], "y": y[:, None], "noise_var": variances[:, None]}
        if self._design and self._model != "float":
            return {"H": H[:, None], "y": y[:, None], "noise_cov": covariances[:, None]}
        return _whitened(H, y, covariances)

    def _default_design(self, rx: int, tx: int, priors: bool) -> Design | None:
        """A core for this detector with the default word lengths. The float model needs none."""
        if self._model == "float":
            return None
        link = Link(rx=rx, tx=tx, qam=self._qam.order)
        soft = priors or not self._hard
        check_detector(link, self._detector, True, soft=soft, priors=priors)
        core = Architecture(detectors=[self._detector], soft=soft, priors=priors)
        return Design(link, core.suited(link, WordLengths.derive(link)), core)
