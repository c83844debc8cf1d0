"""What the benches need to know of the paper's detectors."""

import numpy as np

from thzdet_golden import Link
from thzdet_golden.common.fixed_model import equalise, quantise, stream_constants
from thzdet_golden.families.punctured import fixed_model as punctured
from thzdet_golden.families.punctured import fixed_triangular as triangular
from thzdet_golden.families.punctured import nulling
from thzdet_golden.families.punctured.coefficients import Augmentation, Coefficients
from thzdet_golden.families.punctured.decomposition import Punctured as Factor
from thzdet_golden.receiver.dispatch import Fixed, prepare
from thzdet_golden.spec.link import rooted
from thzdet_golden.spec.words import LLR_GAIN_BITS
from thzdet_hw.families.punctured.formats import Formats

from .. import stimulus
from ..stimulus import Arrays, Shapes, ties_in
from .base import Family

_OF_A_ROOT = "y", "d", "b", "bias", "prior"
"""The inputs that each root has its own of."""


class Punctured(Family):
    """One core can have several of them, as modes."""

    formats: Formats
    MORE_BLOCKS = ("pnc", "nc")

    def plain(self) -> str:
        return "ssd"

    def shapes(self) -> Shapes:
        formats = self.formats
        words = self.words
        n = formats.tx
        roots = formats.roots
        return {
            "z": (words.z_bits, (n, 2)),
            "y": (words.ybar_bits, (roots, n, 2)),
            "d": (-formats.d.width, (roots, n)),
            "b": (words.r_bits, (roots, n - 1, 2)),
            "g": (words.bias_bits, (n - 1, 2)),
            "alpha": (-formats.alpha.width, (2,)),
            "bias": (-words.bias_range, (roots, formats.qam.axes, formats.qam.side)),
            "prior": (words.llr_bits, (roots, n, formats.qam.bits)),
            "llr_gain": (-LLR_GAIN_BITS, ()),
        }

    def realistic(self, rng: np.random.Generator, count: int) -> Arrays:
        """As each block sees it for the strongest stream."""
        formats = self.formats
        link = formats.design.link
        words = self.words
        H, y, noise = stimulus.runs(formats, rng, count)
        loaded = prepare(link, Fixed.hosted(formats.design), self.plain(), H, noise)
        samples = quantise(words, loaded.y_gain, y).reshape(-1, 1, link.rx, 2)
        loaded = Coefficients(*(np.repeat(values, stimulus.RUN, axis=0) for values in loaded))
        z = nulling.rescale(
            equalise(samples, loaded.f, loaded.exponent, words)[0],
            stream_constants(link, words)[0][-1],
            words,
        )[0]
        orders = [rooted(range(link.tx), root) for root in range(link.tx - formats.roots, link.tx)]
        factors = [nulling.coarsen(loaded.of(order), loaded.shift[:, -1]) for order in orders]
        return {
            "samples": samples[:, 0],
            "f": loaded.f,
            "exponent": loaded.exponent,
            "z": z[:, 0],
            "y": np.stack(
                [
                    nulling.null(z[:, :, order], R, words)[0][:, 0]
                    for order, R in zip(orders, factors, strict=True)
                ],
                axis=1,
            ),
            "d": np.stack([R.d for R in factors], axis=1),
            "b": np.stack([R.b for R in factors], axis=1),
        }

    def on_boundaries(self, rng: np.random.Generator, values: Arrays) -> None:
        super().on_boundaries(rng, values)
        values["bias"][0] = values["prior"][0] = 0

    def _run(self, values: Arrays, root: int) -> punctured.Run:
        """What the search of one root is given."""
        y, d, b, bias, prior = (values[name][:, root] for name in _OF_A_ROOT)
        return punctured.Run(
            y[:, None],
            Factor(d, b),
            bias[:, None] if self.formats.augmented else None,
            prior[:, None] if self.formats.core.priors else None,
        )

    def _nc(self, y: np.ndarray, R: Factor) -> tuple[Arrays, Arrays]:
        """Any values do for its triangle, so it borrows those of other vectors."""
        formats = self.formats
        later, earlier = np.tril_indices(formats.tx, -1)
        b = np.stack([np.roll(R.b, k, axis=0) for k in range(formats.tx)], axis=1)[:, later, earlier]
        columns = {f"column{n}": b[:, n * (n - 1) // 2 :][:, :n] for n in range(formats.tx)}
        diagonal = {f"d{n}": R.d[:, n] for n in range(formats.tx)}
        return {"y": y, **diagonal, **columns}, triangular.nc(
            y[:, 0], R.d, b, formats.qam, self.words
        )._asdict()

    def model(self, block: str, values: Arrays) -> tuple[Arrays, Arrays]:
        formats = self.formats
        words = self.words
        qam = formats.qam
        runs = [self._run(values, root) for root in range(formats.roots)]
        y, R = runs[-1][:2]
        last = {name: values[name][:, -1] for name in _OF_A_ROOT}
        if block == "nc":
            return self._nc(y, R)
        if block == "nulling":
            z = values["z"][:, None]
            nulled, over = nulling.null(z, R, words)
            outputs = {"y": nulled, "saturated": over}
            if formats.augmented:
                outputs["bias"] = nulling.bias(z, Augmentation(R.d, values["g"], values["alpha"]), qam, words)
            return {name: values[name] for name in ("z", "g", "alpha")} | R._asdict(), outputs
        if block == "slicer":
            llrs = {"llrs": punctured.pnc_llr(runs[-1], qam, words)} if formats.core.soft else {}
            return last, {"labels": punctured.pnc(runs[-1], qam, words).labels, **llrs}
        if block == "pnc":
            return last, punctured.pnc(punctured.Run(y, R), qam, words)._asdict()

        winners = punctured.ssd(runs if block == "ssd" else runs[-1:], qam, words)
        llrs = {}
        if formats.core.soft:
            roots_prior = values["prior"][:, None, -len(winners) :, -1] if formats.core.priors else None
            llrs["llrs"] = punctured.llr(
                winners, roots_prior, values["llr_gain"] if formats.llr_gain.width else None, qam, words
            )
        mode = ((np.arange(len(y)) % 4 == 3) & ("pnc" in formats.core.detectors))[:, None]
        sliced = punctured.pnc(runs[-1], qam, words)
        vector = np.where(mode[..., None], sliced.labels, winners[-1].labels)
        distance = np.where(mode, sliced.distance, winners[-1].distance)
        saturated = [
            punctured.saturated(run, qam, words, won)
            for run, won in zip(runs[::-1], winners[::-1], strict=False)
        ]
        outputs = {"saturated": np.any([saturated[0] & ~mode, *saturated[1:]], axis=0), **llrs}
        shared = {"sliced": mode, "llr_gain": values["llr_gain"]}
        if block == "pcd":
            return last | shared, {"labels": vector, "distance": distance, **outputs}
        labels = np.stack([*(each.labels[..., -1] for each in winners[:-1]), vector[..., -1]], axis=-1)
        distances = np.stack([*(each.distance for each in winners[:-1]), distance], axis=-1)
        return {name: values[name] for name in last} | shared, {
            "labels": labels,
            "distances": distances,
            "vector": vector,
            **outputs,
        }

    def can_tie(self) -> list[str]:
        return [name for name in self.formats.core.detectors if name != "pnc"]

    def tied(self, values: Arrays) -> bool:
        run = self._run({name: values[name][:64] for name in _OF_A_ROOT}, -1)
        return ties_in(punctured.pcd(run, self.formats.qam, self.words).distances)

    def has_tie(self, link: Link, loaded: Coefficients, y: np.ndarray) -> bool:
        """For the strongest stream's last root."""
        words = self.words
        layers = list(link.antennas[-1])
        total, _ = equalise(y[None], loaded.f, loaded.exponent, words)
        z, _ = nulling.rescale(total, stream_constants(link, words)[0][-1], words)
        R = nulling.coarsen(loaded.of(layers), loaded.shift[:, -1])
        run = punctured.Run(nulling.null(z[:, :, layers], R, words)[0], R)
        return ties_in(punctured.pcd(run, self.formats.qam, words).distances)

    def other_link(self, rng: np.random.Generator, streams: int) -> Link:
        return stimulus.other_streams(self.formats, rng, streams)

    def hostile(self, rng: np.random.Generator, loaded: Coefficients) -> Coefficients:
        formats = self.formats
        loaded.b[0, range(formats.tx), range(formats.tx)], loaded.d[0, -1, -1] = 0, (1 << formats.d.width) - 1
        shift = rng.integers(self.words.r_bits // 2, size=loaded.shift.shape) * (
            np.arange(formats.streams) % 2
        )
        return loaded._replace(d=np.maximum(loaded.d, 1), shift=shift)

    def in_mode(self, rng: np.random.Generator, loaded: Coefficients, detector: str) -> Coefficients:
        """For `assd`, the tables that it adds are arbitrary."""
        if detector != "assd":
            return loaded
        g = stimulus.any_size(rng, self.words.bias_bits, loaded.b.shape[1:])[None] * loaded.b.any(
            axis=-1, keepdims=True
        )
        alpha = abs(stimulus.any_size(rng, self.formats.alpha.width, (self.formats.tx, 2)))[None]
        return loaded._replace(own=loaded.d - (loaded.d >> 3), g=g, alpha=alpha)

    def reachable(self) -> dict[str, bool]:
        words = self.words
        return {
            "z": self.reach > words.sum_bits,
            "ybar": min(self.reach, words.z_bits) + words.r_bits - words.z_frac - 2 > words.ybar_bits,
        }
