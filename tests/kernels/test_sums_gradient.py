"""The derivatives of the sums by all their weights. Each kernel is built when first used."""

from fractions import Fraction

import numpy as np
import pytest
from kernel_support import enumerated_gradient, enumerated_split, random_matrices, weakly_tied
from numpy.testing import assert_allclose

import diagc
from diagc.errors import InputError


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("m", range(2, 11, 2))
def test_every_split_has_the_derivatives_of_its_diagrams(m, signed):
    B = np.triu(random_matrices(m))
    for split in range(m):
        value, gradient = diagc.linked(B, split=split, signed=signed, return_gradient=True)
        assert_allclose(value, enumerated_split(B, split, signed), rtol=1e-10)
        assert_allclose(gradient, enumerated_gradient(B, split, signed), atol=1e-11)


@pytest.mark.parametrize("total", [diagc.hafnian, diagc.linked])
def test_one_point_is_updated_with_m_products(total):
    B, moved = random_matrices(2, 20)
    _, gradient = total(B, return_gradient=True)
    for point in (0, 7, 19):
        changed = B.copy()
        changed[point] = changed[:, point] = moved[point]
        assert_allclose((gradient + gradient.T)[point] @ moved[point], total(changed), rtol=1e-10)


def test_a_real_batch_keeps_its_shape_and_type():
    B = np.triu(random_matrices(3, 3, 8).real)
    B[1, 2] = weakly_tied(8, 1e-10)
    scales = 10.0 ** np.array([-90, -90, -90, -90, 50, 50, 50, 50])
    B[2, 0] *= np.outer(scales, scales)  # some partial products underflow
    values, gradients = diagc.linked(B, return_gradient=True)
    assert (values.shape, gradients.shape, gradients.dtype) == ((3, 3), B.shape, np.float64)
    for index in np.ndindex(3, 3):
        exact = np.vectorize(Fraction, [object])(B[index])
        assert_allclose(values[index], float(enumerated_split(exact, 7)), rtol=1e-10)
    expected = enumerated_gradient(B[1, 2], 7)
    assert_allclose(gradients[1, 2], expected, rtol=1e-12)
    assert_allclose(gradients[0, 1], enumerated_gradient(B[0, 1], 7), atol=1e-12)
    assert_allclose((gradients[2, 0] * B[2, 0])[:, 7].sum(), values[2, 0], rtol=1e-10)


def test_a_large_batch_of_a_small_order():
    B = random_matrices(256, 6)
    _, gradients = diagc.hafnian(B, return_gradient=True)
    for index in (0, 255):
        assert_allclose(gradients[index], enumerated_gradient(B[index], 0), atol=1e-13)


def test_an_odd_order_has_no_diagrams():
    value, gradient = diagc.hafnian(np.ones((3, 3)), return_gradient=True)
    assert value == 0 and gradient.tolist() == [[0] * 3] * 3


@pytest.mark.parametrize(
    ("m", "options", "cause"),
    [
        (28, {}, "stop at order 26"),
        (4, {"method": "direct"}, "circuit"),
        (2, {"repeat": [1, 1]}, "repeat"),
    ],
)
def test_what_gives_no_gradient_says_so(m, options, cause):
    with pytest.raises(InputError, match=cause):
        diagc.hafnian(np.ones((m, m)), return_gradient=True, **options)
