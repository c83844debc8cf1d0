"""What a preset's word lengths cost: the SNR that it needs for BER 1e-3 beyond its own floating-point model."""

import math

from thzdet_golden import Design, ThzdetError
from thzdet_golden.inputs.textfile import Table

from ..campaign.locate import locate, varied
from ..campaign.results import needed_snr
from ..campaign.runner import measure
from ..campaign.scenario import Scenario
from ..campaign.statistics import jackknife

_BITS = 1 << 23  # of a stream, at each SNR
_CHANNEL_ENTRIES = 1 << 21  # in all the channels that those cross
_ROUGH = 16  # times fewer find the SNR
_REACHES_DB = (0.75, 2)  # from there to the two SNRs that are measured, until the target lies between those
_INTERFERENCE = {"interferers": 2, "interference_db": 30, "covariance_samples": 24}
"""For a core with `whitening`: the strongest that it is meant for, and the pilots of one resource block."""
_OFFSET_HZ = 1000
"""For a core with `phases`. Even with few vectors a channel, the phases then span many of their steps."""
_DATA_SYMBOLS = 256  # of a frame, for a core with `tracking`


def _of_stream(scenario: Scenario, stream: int, vectors: int) -> tuple[float, float, float]:
    """The loss, the half width of its 95% interval, and the SNR that floating point needs."""
    link = scenario.source.link
    start = round(20 - 10 * math.log10(link.powers[stream] / link.powers[0]))
    near = locate(scenario, stream, vectors // _ROUGH, start=start)[0]
    for reach in _REACHES_DB:
        probe = varied(scenario, snr=(near - reach, near + reach), vectors=vectors)
        tally = measure(probe)
        exact, fixed = (needed_snr(probe, tally, curve, stream) for curve in range(2))
        if not isinstance(exact, str) and not isinstance(fixed, str):
            loss, _, high = jackknife(fixed - exact)
            return loss, high - loss, jackknife(exact)[0]
    raise ThzdetError(
        f"stream {stream + 1} does not cross BER 1e-3 near {near:.0f} dB; look at it with `thzdet ber`"
    )


def _between_radios(design: Design) -> Scenario:
    """The link of the scenario real-radios, with as many tones as the core has room for."""
    real = Scenario.load("real-radios")
    tones = design.core.tones or min(design.core.slots, len(real.source.frequencies))
    run = {
        "detectors": design.core.detectors[-1],
        "block_length": _DATA_SYMBOLS,
        "channel_error_db": real.run.channel_error_db,
    }
    channel = real.tables["channel"] | {"subcarriers": tones}
    if design.link.tx != real.source.link.tx:  # its spacing tunes only its own arrays
        channel["spacing"] = "1 opt"
    return Scenario.load(design, channel=channel, radios=real.tables["radios"], run=run)


def _of_worst_stream(scenario: Scenario, vectors: int, channel: str) -> Table:
    streams = range(len(scenario.source.link.streams))
    found = max(_of_stream(scenario, stream, vectors) for stream in streams)
    return dict(zip(["loss_db", "error_db", "float_db"], found, strict=True)) | {"channel": channel}


def preset_loss(design: Design) -> Table:
    """With its last detector; of several streams, the one that loses most.

    The channel is Rayleigh's, or a tuned line of sight for the cores that are meant for one: PNC alone, and the
    punctured detectors with several streams, which have floors in fading. A core with `whitening` gets interferers,
    and one with `phases` gets frequency offsets. Floating point is told the same of those as the core.
    A core with `tracking` gets the link of the scenario real-radios, and floating point has the same loops.
    """
    link = design.link
    detector = design.core.detectors[-1]
    tuned = design.declared.needs_tuned_link()
    vectors = _BITS // link.bits_of(0)
    if design.core.tracks:
        return _of_worst_stream(_between_radios(design), vectors, "a tuned line of sight between real radios")
    length = max(vectors * link.rx * link.tx // _CHANNEL_ENTRIES, 1)
    channel = "a tuned line of sight" if tuned else "Rayleigh channels"
    impairments: Table = {}
    if design.core.whitening:
        impairments |= _INTERFERENCE
        channel += ", with {interferers} interferers {interference_db} dB over the noise".format(
            **_INTERFERENCE
        )
    if design.core.phases:
        impairments["frequency_offset"] = _OFFSET_HZ
        channel += f", with offsets of up to {_OFFSET_HZ} Hz"
    scenario = Scenario.load(
        design=design,
        impairments=impairments,
        channel={"kind": "los" if tuned else "rayleigh"},
        run={"detectors": detector, "block_length": 1024 if tuned else length},
    )
    return _of_worst_stream(scenario, vectors, channel)
