"""`diagc show --as c`: the file compiles without a warning, and gives the sum in other programs."""

import shutil
import subprocess

import numpy as np
import pytest
from c_support import CC, STRICT, c_function, exported
from kernel_support import METHODS, SUMS, enumerated, exact_sum, integer_matrix, random_matrices
from loop_support import by_definition

import diagc
from diagc._cli.main import main


@pytest.mark.parametrize("name", SUMS)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("m", [2, 4, 6, 10])
def test_it_is_the_definition_and_reads_only_the_upper_triangle(capsys, tmp_path, name, method, m):
    B = random_matrices(3, m)
    upper = np.where(np.triu(np.ones((m, m)), 1), B, np.nan)
    found = c_function(capsys, tmp_path, name, m, "--method", method)(upper)
    assert found == pytest.approx(enumerated(name, B), rel=1e-11)


@pytest.mark.parametrize(("name", "m"), [("hafnian", 14), ("linked", 14), ("linked", 20)])
def test_a_circuit_from_tables_is_exact_on_integers(capsys, tmp_path, name, m):
    assert c_function(capsys, tmp_path, name, m)(integer_matrix(m)) == exact_sum(name, m)


@pytest.mark.parametrize("name", SUMS)
def test_the_theorems_lose_nothing_to_the_scales_of_the_rows(capsys, tmp_path, name):
    function = c_function(capsys, tmp_path, name, 14, "--method", "inclusion-exclusion")
    scales = 10.0 ** np.random.default_rng(0).integers(-15, 15, 14)
    B = integer_matrix(14) * scales * scales[:, None]
    assert function(B) == pytest.approx(exact_sum(name, 14) * scales.prod(), rel=1e-9, abs=0)
    B[3] = B[:, 3] = 0
    assert function(B) == 0


@pytest.mark.parametrize("m", [1, 5, 13])
def test_a_loop_hafnian_has_its_loops_on_the_diagonal(capsys, tmp_path, m):
    B = random_matrices(m)
    expected = by_definition(B, B.diagonal()) if m < 9 else diagc.loop_hafnian(B, B.diagonal())
    assert c_function(capsys, tmp_path, "loop_hafnian", m)(B) == pytest.approx(expected, rel=1e-12)


C_PROGRAM = r"""
#include <complex.h>
#include <stdio.h>

void linked_6(const double *b, size_t count, double *out);

int main(void)
{
    double complex B[2][6][6], sums[2];
    for (int j = 0; j < 6; j++)
        for (int k = 0; k < 6; k++) {
            B[0][j][k] = 1;
            B[1][j][k] = j + k * k * I;
        }
    linked_6((const double *)B, 2, (double *)sums);
    for (int i = 0; i < 2; i++)
        printf("%g %g\n", creal(sums[i]), cimag(sums[i]));
    return 0;
}
"""

FORTRAN_PROGRAM = """
program main
    use iso_c_binding
    implicit none
    interface
        subroutine linked_6(b, count, out) bind(c)
            import
            complex(c_double_complex), intent(in) :: b(6, 6, *)
            integer(c_size_t), value :: count
            complex(c_double_complex), intent(out) :: out(*)
        end subroutine
    end interface
    complex(c_double_complex) :: b(0:5, 0:5, 2), sums(2)
    integer :: j, k

    b(:, :, 1) = 1
    forall (j = 0:5, k = 0:5) b(k, j, 2) = cmplx(j, k * k, c_double)
    call linked_6(b, 2_c_size_t, sums)
    print *, (real(sums(j)), aimag(sums(j)), j = 1, 2)
end program
"""


@pytest.mark.parametrize(
    ("compiler", "file", "program"),
    [(CC, "main.c", C_PROGRAM), ("gfortran", "main.f90", FORTRAN_PROGRAM)],
    ids=["C", "Fortran"],
)
def test_a_program_calls_it(capsys, tmp_path, compiler, file, program):
    if not shutil.which(compiler):
        pytest.skip(f"there is no {compiler}")
    source, _ = exported(capsys, tmp_path, "linked", 6)
    (tmp_path / file).write_text(program)
    subprocess.run([CC, *STRICT, "-O2", "-c", source], cwd=tmp_path, check=True)
    subprocess.run([compiler, "-O2", file, "linked_6.o", "-o", "main"], cwd=tmp_path, check=True)
    printed = subprocess.check_output([tmp_path / "main"]).split()
    j, k = np.indices((6, 6))
    second = enumerated("linked", j + k * k * 1j)
    assert list(map(float, printed)) == [4, 0, second.real, second.imag]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("linked 22", "stops at order 20 for the method 'circuit'"),
        ("hafnian 14 --method direct", "stops at order 12"),
        ("loop_hafnian 21", "stops at order 20"),
        ("hafnian 2 --repeat 2 2", "takes no --repeat"),
        ("folded 6", "for the sums of numbers"),
        ("hierarchy 2", "for the sums of numbers"),
    ],
)
def test_what_does_not_fit_is_refused(capsys, words, cause):
    assert main(["show", *words.split(), "--as", "c"]) == 2
    output, messages = capsys.readouterr()
    assert not output and cause in messages
