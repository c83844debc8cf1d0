"""The options of a core, as plain values. `Architecture` checks them against its detectors."""

from collections.abc import Sequence
from dataclasses import dataclass

CHANNELS_A_PERIOD = 12
"""With `whitening`, the channels in whose time a core can take in new interference: the tones of a resource block."""
_RESIDUALS = 24
"""Those of two pilot symbols on as many tones."""


TRACKING = ("off", "layers", "both")
"""Whose phases a receiver can follow: none, each layer's, or each receive antenna's too."""


def most_vectors(rx: int) -> int:
    """In a packet of interference: enough for a resource block's residuals, or for any covariance's square root."""
    return max(_RESIDUALS, rx)


@dataclass(frozen=True, kw_only=True)
class Options:
    """How a core is built. Folds and lanes change no output bit."""

    detectors: Sequence[str] = ("pnc", "pcd", "ssd")
    """The modes to choose among at run time."""
    root_folds: int = 1
    """Cycles over which SSD's roots share their PCDs, or other layers their rows of the equaliser. It divides N."""
    candidate_folds: int = 1
    """Cycles over which a PCD's candidates share their PNCs. It divides the QAM order, a tree's K, or `mmse`'s M."""
    lanes: int = 1
    """Vectors detected side by side, with the same coefficients."""
    user_bits: int = 8
    """Width of TUSER."""
    soft: bool = False
    """Whether LLRs come out beside the labels."""
    priors: bool = False
    """Whether a-priori LLRs go in beside the samples. The LLRs that come out are then extrinsic."""
    count_distance: bool = False
    """Whether a register counts the vectors whose winner's distance saturated."""
    slots: int = 0
    """If not 0, the core decomposes channels itself, and keeps this many. It is a power of two."""
    channel_cycles: int = 0
    """With slots, the cycles from one channel to the next. More of them share fewer multipliers."""
    llr_scaling: bool = False
    """Whether registers set a factor on the LLRs, and their sign, at run time."""
    reports: bool = False
    """With slots, whether results carry each layer's SINR, and flags for a vector that clipped or fits badly."""
    paired: bool = False
    """With slots, whether each is full or empty, so that vectors meet their own channel through any FIFOs."""
    queue_ram: bool = False
    """Whether results wait in a RAM module that a macro can replace. Otherwise standard cells make them flip-flops."""
    whitening: bool = False
    """With slots, whether the channel port also takes interference, which the core then rejects."""
    phases: bool = False
    """With slots, whether each vector brings a phase for each layer, by which that column of H counts as turned."""
    tracking: str = "off"
    """Whose phases the core follows by itself, from its decisions and from pilots: one of `TRACKING`."""
    equalised: bool = False
    """Whether the equalised symbols come out too, with their variances."""
    tones: int = 0
    """For `dft`, the tones of an OFDM symbol. It keeps coefficients for each. 0 in any other core."""

    @property
    def tracks(self) -> bool:
        """Whether it has any `tracking`."""
        return self.tracking != "off"

    @property
    def tracks_antennas(self) -> bool:
        """Whether that includes the receive antennas."""
        return self.tracking == "both"

    @property
    def folds(self) -> int:
        """The cycles that one search takes."""
        return self.root_folds * self.candidate_folds
