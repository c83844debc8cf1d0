from fractions import Fraction

import numpy as np
import pytest
from amaranth.lib.data import StructLayout

from support.decomposer import as_complex, formats_for, nearest
from support.pipelines import block_of, results
from thzdet_hw.common.decomposer import inversion, multiply, pivoting, products
from thzdet_hw.library import array, complex_of, fixed, pack
from thzdet_hw.library.shapes import ComplexLayout

HALF = Fraction(1, 2)


def random_channels(formats, count):
    """As (channel, column, row, part), with the extremes of the word in the first."""
    H = np.random.default_rng(0).integers(-128, 128, (count, formats.tx, formats.rx, 2))
    H[0] = -128
    return H


@pytest.mark.parametrize("cycles", [6, 12, 24])
def test_the_gram_matrix_is_exact_however_it_is_folded(cycles):
    formats = formats_for(size="4x3", cycles=cycles)

    def gram(columns):
        return inversion.gram_matrix(
            formats, pack(StructLayout({"columns": columns.shape}), {"columns": columns})
        ), array(complex_of(20), 6)

    H = random_channels(formats, 6)
    found = results(block_of(gram, cycles, columns=array(formats.y, 3, 4)), columns=H.tolist())
    exact = as_complex(H).conj() @ as_complex(H).mT
    places = [(0, 0), (1, 1), (2, 2), *pivoting.lower_places(3)]
    assert np.array_equal(as_complex(found), exact[:, *zip(*places, strict=True)])


@pytest.mark.parametrize("conjugate_all", [False, True])
def test_a_row_of_the_equaliser_is_the_weighted_sum_of_the_columns(conjugate_all):
    formats = formats_for(size="4x3", cycles=6)
    word, f = multiply.fraction(formats), formats.f.part
    how = products.Weighing(
        fixed(4), complex_of(word.width + 3, word.frac), conjugate_all
    )  # which rounds nothing
    shift = word.frac + 7

    def row(columns, entries, gain):
        terms = [products.Term(each, k, conjugate=k == 1) for k, each in enumerate(entries)]
        return products.equaliser_rows(formats, columns, [products.Row(terms, gain, shift)], how)[0], array(
            formats.f, 4
        )

    H = random_channels(formats, 8)
    entries = np.random.default_rng(1).integers(-(2**20), 2**20, (8, 3, 2)) / 2**20
    block = block_of(
        row, 6, columns=array(formats.y, 3, 4), entries=array(ComplexLayout(word), 3), gain=fixed(4)
    )
    found = results(block, columns=H.tolist(), entries=entries.tolist(), gain=[-7] * 8)
    weights = -7 * as_complex(entries)
    weights = np.where(conjugate_all | (np.arange(3) == 1), weights.conj(), weights)
    exact = np.einsum("bn,bnm->bm", weights, as_complex(H).conj()) * 2.0 ** (-7 - f.frac)
    assert found == [[[nearest(z.real, f), nearest(z.imag, f)] for z in each] for each in exact]
