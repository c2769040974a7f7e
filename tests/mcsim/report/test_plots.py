import io

import matplotlib
import numpy as np
import pytest
from matplotlib.collections import PolyCollection, QuadMesh

import mcsim
from tests.support.reports import AWKWARD_NAMES, Page, assert_legible


def heights(collection):
    return np.array([path.get_extents().intervaly for path in collection.get_paths()])


def test_boxes_show_the_quartiles_of_the_cube(day):
    (ax,) = day.plot.dispatch(["=1+1"]).axes
    whiskers, boxes, medians = map(heights, ax.collections)
    output = day.cube["dispatch"].sel(generator=2).to_numpy()
    np.testing.assert_allclose(boxes, np.quantile(output, [0.25, 0.75], axis=1).T, atol=1e-4)
    np.testing.assert_allclose(medians[:, 0], np.median(output, axis=1), atol=1e-4)
    np.testing.assert_allclose(whiskers, np.quantile(output, [0.05, 0.95], axis=1).T, atol=1e-4)
    assert boxes.max() > 10


def test_price_boxes_weight_the_buses_by_their_demand(day):
    (ax,) = day.plot.price().axes
    boxes = heights(ax.collections[1])
    price = day.cube["price"].weighted(day.cube["demand"]).mean("bus").to_numpy()
    np.testing.assert_allclose(boxes, np.quantile(price, [0.25, 0.75], axis=1).T)


def test_the_mix_of_many_units_has_few_layers_and_loses_no_power(years):
    ax = years.plot.mix().axes[0]
    assert len(ax.get_legend().get_texts()) <= 8
    layers = [c.get_paths()[0].vertices for c in ax.collections if isinstance(c, PolyCollection)]
    x, y = np.concatenate(layers).T
    first_hour = y[x == -0.5]
    system = years.hourly("system")["mean"].unstack()
    served = (system["demand"] - system["shed"])[system.index.hour == 0].mean()
    assert first_hour.min() < -1  # The pump.
    assert first_hour.max() + first_hour.min() == pytest.approx(served)


def test_the_risk_map_has_a_row_for_each_month_and_adds_up_to_the_lole(years):
    ax = years.plot.risk().axes[0]
    months = [label.get_text() for label in ax.get_yticklabels()]
    assert months == ["Mar 2030", "Apr 2030", "Mar 2035", "Apr 2035"]
    (cells,) = (c.get_array() for c in ax.collections if isinstance(c, QuadMesh))
    hours = cells.sum(axis=1) / 100 @ np.array([31, 14, 31, 14])
    assert hours == pytest.approx(years.figures["lole_hours"].mean)


@pytest.mark.parametrize("study", ["certain", "day", "years"])
def test_every_axis_has_units_and_no_text_overlaps_or_is_cut_off(study, request):
    results = request.getfixturevalue(study)
    for name in Page.of(results).figures:
        assert_legible(getattr(results.plot, name)())


def test_names_stay_text_whatever_the_users_settings(day):
    with matplotlib.rc_context({"svg.fonttype": "none", "text.parse_math": True}):
        for figure in day.plot.dispatch(), day.plot.mix():
            figure.savefig(svg := io.StringIO(), format="svg")
            assert f"({AWKWARD_NAMES[2]})" in Page(svg.getvalue()).text
        assert matplotlib.rcParams["text.parse_math"]
    assert "_[bold]??[31m $\\frac$" in Page(svg.getvalue()).text


def test_a_figure_shows_in_a_notebook_without_pyplot(certain):
    assert certain.plot.mix()._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("plot", "message"),
    [
        (lambda plot: plot.risk(), "No sample fell short"),
        (lambda plot: plot.convergence(), "at least 20 samples"),
        (lambda plot: plot.multipliers(limit="min"), "No unit is held at its minimum"),
        (lambda plot: plot.multipliers(limit="top"), "no limit 'top'"),
        (lambda plot: plot.dispatch([7]), "has no generator 7"),
        (lambda plot: plot.dispatch([]), "from 1 to 30"),
    ],
)
def test_a_plot_that_cannot_be_drawn_says_why(certain, plot, message):
    with pytest.raises(mcsim.InputError, match=message):
        plot(certain.plot)
