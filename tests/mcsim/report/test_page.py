import base64
import copy
import re
import shutil

import numpy as np
import pytest

import mcsim
from mcsim.estimates.estimate import Estimate
from mcsim.report import checks, words
from mcsim.report.page import write_report
from tests.support.reports import AWKWARD_NAMES, Page, run

EVERY_FIGURE = {
    "mix",
    "dispatch",
    "price",
    "price_duration",
    "price_map",
    "risk",
    "reinforcements",
    "multipliers",
    "convergence",
}


def altered(results, **changes):
    record = copy.deepcopy(results.run)
    for key, value in changes.items():
        record[key] = record[key] | value if isinstance(record[key], dict) else value
    return mcsim.Results(results.folder, record)


def test_findings_match_the_dispatch_worked_on_paper(certain):
    # Output is 100, 40 and 10 MW. One more MW on the direct branch moves 3 MW from 30 to 10 $/MWh.
    text = Page.of(certain).text
    assert "Against a demand of 150 MWh, generation costs $2,650 in 1 hour." in text
    assert "Weighted by demand, the price is $50/MWh." in text
    assert "from $10/MWh at Bus 1 to $50/MWh at Bus 3" in text
    assert f"worth most at Branch 3 (1-3): ${60 * 8760:,} a year" in text
    assert f"worth most at Unit 3 ($x^$): ${5 * 8760:,} a year" in text


def test_the_page_opens_with_the_audit_and_the_error_bars(day):
    opening = Page.of(day).text.partition("Where the power comes from")[0]
    assert "Audit passed." in opening
    number = r"\$([\d,]+)"
    stated = re.search(
        rf"costs {number} in 24 hours on average, known to within {number}\. "
        rf"95% of single samples ranged from {number} to {number}\.",
        opening,
    )
    costs = day.cube["cost"].sum("time").to_numpy()
    error = costs.std(ddof=1) / len(costs) ** 0.5
    mean, within, *ends = (float(number.replace(",", "")) for number in stated.groups())
    assert mean == pytest.approx(costs.mean(), abs=error / 2)
    assert within == pytest.approx(2 * error, rel=0.2)
    assert ends == pytest.approx(np.quantile(costs, [0.025, 0.975]), abs=0.02 * np.ptp(ends))
    short = int((day.cube["shed"].sum(("time", "bus")) > 1e-6).sum())
    assert f"unserved in {short} of 101 samples" in opening


def test_panels_with_nothing_to_show_are_left_out(certain, day):
    assert set(Page.of(day).figures) == EVERY_FIGURE
    page = Page.of(certain)
    assert set(page.figures) == {"mix", "dispatch", "price", "price_map"}  # Others have one bar.
    assert "Adequacy" not in page.text
    assert "2001" not in page.text  # The stand-in date of a study that has none.


def test_a_study_of_years_shows_each_and_states_its_changes(years):
    text = Page.of(years).text
    assert "2,160 hours in 2030 and 2035" in text
    assert "Year by year" in text
    assert "From 2030 to 2035, averages move: the cost from" in text
    assert "by month and hour" in text
    assert "Changes to the grid The scenario adds generator 4 (Engine 0)" in text


@pytest.mark.parametrize("study", ["certain", "day", "years"])
def test_the_page_stands_alone(study, request):
    results = request.getfixturevalue(study)
    page = Page.of(results)
    ids = {f"#{attributes['id']}" for _, attributes in page.tags if "id" in attributes}
    links = [a[key] for _, a in page.tags for key in ("href", "src") if key in a]
    assert all(link in ids or link.startswith("data:") for link in links)
    embedded = [base64.b64decode(a["src"].partition(",")[2]) for t, a in page.tags if t == "img"]
    assert embedded == [(results.folder / f"figures/{n}.png").read_bytes() for n in page.figures]
    assert str(results.folder.parent) not in page.text
    assert not re.search(r"\b(nan|inf|None)\b(?! seen|:)", page.text)


def test_names_stay_text_in_the_page_and_in_a_notebook(day):
    for page in Page.of(day), Page(day._repr_html_()):
        assert not {"script", "b"} & {tag for tag, _ in page.tags}
        assert "<b>plan</b> & $x^$" in page.text
    assert all(f"({name})" in Page.of(day).text for name in AWKWARD_NAMES)


def test_stored_results_rebuild_the_same_page_without_their_inputs(tmp_path):
    results = run(tmp_path, samples=1, output={"cube": False})
    page = (results.folder / "report.html").read_bytes()
    (tmp_path / "triangle.m").unlink()
    (results.folder / "report.html").unlink()
    shutil.rmtree(results.folder / "figures")
    moved = results.folder.rename(tmp_path / "moved")
    assert write_report(mcsim.open_results(moved), moved).read_bytes() == page
    assert (moved / "figures" / "mix.png").exists()


def test_a_failed_check_comes_before_the_findings(certain, tmp_path):
    failure = {"hour": 0, "sample": 0, "reason": "Its cost is too high."}
    crosscheck = {"passed": False, "failed": 1, "failures": [failure]}
    write_report(altered(certain, crosscheck=crosscheck), tmp_path)
    text = Page((tmp_path / "report.html").read_text(encoding="utf-8")).text
    assert text.index("do not rely on these results") < text.index("Generation cost")
    assert "Audit passed" not in text
    assert "sample 0: Its cost is too high." in text


@pytest.mark.parametrize(
    ("changes", "level", "words"),
    [
        ({"audit": {"passed": False, "failed": 2}}, "failed", "rejected 2 answers"),
        ({"crosscheck": {"passed": False}}, "failed", "could not decide"),
        ({"audit": {"checked": 0}}, "failed", "no answer to check"),
        ({"crosscheck": {"cases": 0}}, "passed", "None was solved again"),
    ],
)
def test_the_verdict_names_what_is_amiss(day, changes, level, words):
    verdict = checks.verdict(altered(day, **changes))
    assert verdict.level == level
    assert words in verdict.text


def test_a_study_in_which_nothing_is_solved_claims_nothing(unsolved):
    page = Page.of(unsolved)
    assert "No case could be dispatched" in page.text
    assert "Demand was met" not in page.text
    assert page.figures == []


def test_a_study_without_demand_has_a_clean_page(tmp_path):
    page = Page.of(run(tmp_path, demand={"profile": [0, 0]}, samples=2))
    assert "generation costs $0" in page.text
    assert "Weighted by demand" not in page.text
    assert not re.search(r"\bnan\b", page.text)
    assert "dispatch" not in page.figures


@pytest.mark.parametrize(
    ("estimate", "units", "amount", "interval"),
    [
        ((9.123e6, 2e4, 9.084e6, 9.162e6), "$", "$9.123 million", "known to within $39,000"),
        ((-4.26, 0.4, -5.04, -3.48), "$/MWh", "\u2212$4.3/MWh", "within $0.8/MWh"),
        ((11_760, 900, 9_990, 13_530), "MWh", "11.8 GWh", "within 1,800 MWh"),
        ((21.2, 1.7, 6.8, 24.0), "h", "21.2 h", "true average between 6.8 and 24.0 h"),
        ((120.0, 40.0, 30.0, 168.0), "h", "120 h", "between 30 and 168 h"),
        ((1200.0, 0.0, 1200.0, 1200.0), "h", "1,200 h", "the same in every sample"),
        ((1234.5, float("nan"), float("nan"), float("nan")), "$", "$1,234", "too few samples"),
    ],
)
def test_prose_keeps_only_the_supported_digits(estimate, units, amount, interval):
    assert words.amount(Estimate(*estimate), units) == amount
    assert interval in words.certainty(Estimate(*estimate), units)


def test_a_share_is_never_rounded_to_none_or_all_and_a_bound_never_down():
    shares = [words.percent(share) for share in (0, 4e-6, 0.1, 0.999, 1)]
    assert shares == ["0%", "0.0004%", "10%", "over 99%", "100%"]
    assert words.percent(0.00591, up=True) == "0.6%"
