"""Operation counts for an N×N link: the paper's, and those of the single-inverse form used here."""

from typing import NamedTuple

from .inputs.errors import one_of, whole

__all__ = [
    "Flops",
    "epsilon1",
    "epsilon2",
    "epsilon3",
    "nulling",
    "preprocessing",
    "saved_fraction",
    "savings",
]


class Flops(NamedTuple):
    """Real operations."""

    additions: float
    multiplications: float


def _scaled(flops: Flops, factor: float) -> Flops:
    return Flops(flops.additions * factor, flops.multiplications * factor)


def _size(n: int) -> int:
    return whole("N", n, 2, 1 << 16)


def epsilon1(n: int) -> Flops:
    """What R̊x saves over Rx."""
    return Flops(_size(n) ** 2 - 3 * n + 2, 2 * n**2 - 6 * n + 4)


def epsilon2(n: int) -> Flops:
    """One QRD."""
    return Flops(4 * _size(n) ** 3 - n**2 - n, 4 * n**3 + 3 * n**2)


def epsilon3(n: int) -> Flops:
    """Puncturing one QRD."""
    return Flops(
        2 * (8 * _size(n) ** 3 - 15 * n**2 + 4 * n - 12) / 3, (16 * n**3 + 8 * n) / 3 - 7 * n**2 - 20
    )


def saved_fraction(n: int) -> float:
    """The share of R's entries that puncturing removes: the paper's 77% at N = 16 and 88% at 32."""
    return (_size(n) - 2) * (n - 1) / (n * (n + 1))


def savings(detector: str, n: int, *, qam: int = 16, streams: int = 1, vectors: int = 1) -> Flops:
    """The paper's table: what `pnc`, `pcd` or `ssd` saves over its unpunctured twin."""
    runs = {"pnc": 1, "pcd": qam, "ssd": n * qam}
    return _scaled(epsilon1(n), vectors * streams * runs[one_of("detector", detector, runs)])


def preprocessing(n: int, *, single_inverse: bool) -> Flops:
    """All N punctured factors that SSD needs, once a channel. Square roots and divisions are left out."""
    if not single_inverse:
        return Flops(*(n * (qr + rest) for qr, rest in zip(epsilon2(n), epsilon3(n), strict=True)))
    # Complex multiply-adds: R⁻¹, then F = R⁻¹Qᴴ, then two inner products for each pair of rows of R⁻¹.
    triangle = (_size(n) ** 3 - n) / 6
    products = triangle + n * n * (n + 1) / 2 + 2 * triangle
    norms = n * (n + 1) + 4 * triangle  # real multiply-adds
    scalings = n * (n - 1) * 6
    qr = epsilon2(n)
    return Flops(qr.additions + 4 * products + norms, qr.multiplications + 4 * products + norms + scalings)


def nulling(n: int, *, single_inverse: bool) -> Flops:
    """ȳ for all N roots, once a vector: N products with Wᴴ, or one with F and N with R̊."""
    product = Flops(4 * _size(n) ** 2 - 2 * n, 4 * n * n)
    if not single_inverse:
        return _scaled(product, n)
    return Flops(product.additions + 4 * n * (n - 1), product.multiplications + 6 * n * (n - 1) + 2 * n)
