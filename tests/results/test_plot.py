from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from synthetic_results import SX, SZ, problem, synthetic_result

from diagc.baths import Drude, Ohmic
from diagc.errors import InputError

# Matplotlib only warns of a collapsed layout or an empty logarithmic axis.
# Matplotlib 3.7 calls pyparsing by old names, which newer versions answer with a UserWarning.
pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning", "error::RuntimeWarning", "ignore:.* deprecated.* use :UserWarning"
)


def labels(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_the_panels_show_the_results_numbers(tmp_path):
    baths = [(Ohmic(xi=2, omega_c=1, temperature=0), SX), (Drude(lam=0.1, gamma=1, beta=1), SZ)]
    result = synthetic_result(*problem(baths=baths, max_order=6), stopped_by="max_seconds")
    figure = result.plot(tmp_path / "figure.png")
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")
    assert "stopped by max_seconds" in figure.texts[0].get_text()
    observables, correlations, orders, errors = figure.axes

    assert labels(observables) == ["sz", "sy"]
    assert observables.get_title() == "Observables, with bands of 2 standard errors"
    for name, line, band in zip(
        result.expect, observables.lines, observables.collections, strict=True
    ):
        assert np.array_equal(line.get_data(), (result.times, result.expect[name]))
        t, y = band.get_paths()[0].vertices.T
        edges = result.expect[name][-1] + np.array([-2, 2]) * result.error[name][-1]
        np.testing.assert_allclose([y[t == 0.4].min(), y[t == 0.4].max()], edges)

    assert labels(correlations) == ["Re, bath 0", "Im, bath 0", "Re, bath 1", "Im, bath 1"]
    (t, real), (_, imaginary) = (line.get_data() for line in correlations.lines[:2])
    np.testing.assert_allclose(real + 1j * imaginary, (1 + 1j * t) ** -2, rtol=1e-7)

    assert labels(orders) == ["2", "4", "6"]
    for line, contribution in zip(orders.lines, result.order_contributions, strict=True):
        assert line.get_ydata()[-1] == abs(contribution[-1]).max()

    assert labels(errors) == ["sampling", "time step", "truncation"]
    kinds = (result.error, result.step_error, result.truncation_error)
    for line, kind in zip(errors.lines, kinds, strict=True):
        assert line.get_ydata()[-1] == max(series[-1] for series in kind.values())


def test_names_stay_text(tmp_path):
    names = ["_hidden", r"$\notacommand$", "$5 or $6", "a<b>&c", "50%", "σ_z"]
    odd = ["bell\a", "long" * 30]
    result = synthetic_result(*problem(observables=dict.fromkeys(names + odd, SZ)))
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure = result.plot(tmp_path / "figure.svg")
    assert set(names) <= set(ElementTree.parse(tmp_path / "figure.svg").getroot().itertext())
    assert labels(figure.axes[0])[-1].replace("\n", "") == odd[-1]


def test_populations_of_many_levels_without_errors_or_contributions(tmp_path):
    levels = np.arange(20.0)
    model, options = problem(
        hamiltonian=np.diag(levels),
        baths=(Ohmic(xi=0.1, omega_c=1, beta=1), np.eye(20)),
        initial_state=levels == 0,
        observables={},
    )
    result = synthetic_result(model, options, replicas=1)
    result._record.findings.tally.contribution_sums[:] = 0
    figure = result.plot(tmp_path / "figure.pdf")
    assert (tmp_path / "figure.pdf").read_bytes().startswith(b"%PDF")
    assert labels(figure.axes[0]) == [f"p{level}" for level in range(20)]
    assert not figure.axes[2].lines
    assert figure.axes[0].get_title() == "Populations, with unknown errors"


def test_without_a_path_the_figure_is_left_in_pyplot():
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    figure = synthetic_result(*problem()).plot()
    assert pyplot.gcf() is figure
    pyplot.close(figure)


def test_an_unknown_extension_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"must end in \.png, \.pdf or \.svg"):
        synthetic_result(*problem()).plot(tmp_path / "figure.doc")
