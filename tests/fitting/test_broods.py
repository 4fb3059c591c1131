"""Recruits from the tables that agencies keep, against the broods that made those tables."""

import numpy as np
import pytest
from curve_forms import write_columns
from pytest import approx

import salmonopt

YEARS = np.arange(2000, 2020)
RANDOM = np.random.default_rng(5)
SPAWNERS = RANDOM.uniform(200, 3000, 20)
RECRUITS = 4 * SPAWNERS * np.exp(-SPAWNERS / 1500 + RANDOM.normal(0, 0.2, 20))
AT_THREE = RECRUITS * RANDOM.uniform(0.2, 0.6, 20)
AT_FOUR = RECRUITS - AT_THREE
THREES, FOURS = np.r_[[500] * 3, AT_THREE[:-3]], np.r_[[900] * 4, AT_FOUR[:-4]]
RUN = THREES + FOURS
AGES = ["--returns", "run", "--age", "3=p3", "--age", "4=p4"]


def ricker_of(broods):
    slope, level = np.polyfit(SPAWNERS[broods], np.log(RECRUITS / SPAWNERS)[broods], 1)
    return approx({"a": np.exp(level), "b": -slope}, rel=1e-9)


def write(path, rows=slice(None), **changes):
    columns = {"year": YEARS, "spawners": SPAWNERS, "age3": AT_THREE, "age4": AT_FOUR, "run": RUN}
    columns |= {"p3": THREES / RUN, "p4": FOURS / RUN} | changes
    return write_columns(path, **{name: values[rows] for name, values in columns.items()})


@pytest.fixture
def fit(cli, tmp_path):
    def fit(words, rows=slice(None), **changes):
        path = write(tmp_path / "broods.csv", rows, **changes)
        return cli("fit", path, "--model", "ricker", "--draws", "0", "--json", *words)

    return fit


def parameters(ran):
    return ran.json["fits"][0]["parameters"]


def test_recruits_by_age_are_summed_and_a_brood_that_lacks_an_age_is_left_out(fit):
    ran = fit(["--recruits", "age3", "--recruits", "age4"], age4=np.r_[AT_FOUR[:-1], np.nan])
    assert parameters(ran) == ricker_of(slice(19))


@pytest.mark.parametrize("scale", [1, 100])
def test_returns_go_back_to_their_brood_years(fit, scale):
    ran = fit(AGES, slice(None, None, -1), p3=scale * THREES / RUN, p4=scale * FOURS / RUN)
    assert parameters(ran) == ricker_of(slice(16))
    assert "4 row(s) with a brood year that is not complete" in ran.err


def test_a_year_that_is_missing_or_was_not_aged_spoils_the_broods_that_return_in_it(fit):
    aged = YEARS != 2015
    ran = fit(AGES, YEARS != 2008, p3=aged * THREES / RUN, p4=aged * FOURS / RUN)
    assert parameters(ran) == ricker_of([0, 1, 2, 3, 6, 7, 9, 10, 13, 14, 15])


def test_years_are_brood_years_whose_returns_may_come_later(fit):
    assert parameters(fit([*AGES, "--years", "2003-2012"])) == ricker_of(slice(3, 13))


def test_columns_of_one_age_are_summed_and_an_empty_share_of_a_whole_run_is_nil(fit):
    even = YEARS % 2 == 0
    halves = {"p4": np.where(even, FOURS / RUN, np.nan), "q4": np.where(even, np.nan, FOURS / RUN)}
    assert parameters(fit([*AGES, "--age", "4=q4"], **halves)) == ricker_of(slice(16))


def test_shares_that_fall_short_give_a_warning(fit):
    assert "is an --age missing?" in fit(AGES[:2] + AGES[4:]).err


def test_groups_keep_their_own_returns(tmp_path):
    header, *rows = write(tmp_path / "a.csv", river=np.ones(20)).read_text().splitlines()
    others = write(tmp_path / "b.csv", river=np.full(20, 2), run=3 * RUN).read_text().splitlines()
    (tmp_path / "both.csv").write_text("\n".join([header, *rows, *others[1:]]))
    options = {"returns": "run", "age": {3: "p3", 4: "p4"}, "model": "ricker", "draws": 0}
    first, second = salmonopt.fit(tmp_path / "both.csv", by="river", **options).to_dict()["fits"]
    assert first["parameters"] == ricker_of(slice(16))
    assert second["parameters"]["a"] == approx(3 * first["parameters"]["a"])
    alone = salmonopt.fit(tmp_path / "both.csv", by="river", group="2", **options)
    assert alone.to_dict()["fits"] == [second]


@pytest.mark.parametrize(
    ("words", "changes", "message"),
    [
        (["--recruits", "age3", "--recruits", "AGE3"], {}, "both name the column"),
        (["--returns", "run"], {}, "go together"),
        ([*AGES, "--recruits", "age3"], {}, "not both"),
        (["--returns", "run", "--age", "1.2=p3"], {}, "write AGE=COL"),
        (["--returns", "run", "--age", "3=age3", "--age", "4=age4"], {}, "with --recruits"),
        (AGES, {"p3": np.r_[THREES[:-1] / RUN[:-1], 0.95]}, "row 21: the age shares add up to"),
        (AGES, {"year": YEARS.clip(2001)}, "row 3: the year 2001 is also in row 2"),
        (AGES, {"year": YEARS + 0.5}, "is not a year"),
        ([*AGES, "--years", "2010-2005"], {}, "first and last"),
        ([*AGES, "--years", "1950-1960"], {}, "0 usable row(s) within --years"),
        ([*AGES, "--group", "x"], {}, "--by"),
    ],
)
def test_bad_brood_tables(fit, words, changes, message):
    ran = fit(words, **changes)
    assert ran.status == 2 and message in ran.err


def test_a_summary_among_the_years_is_not_fitted_as_one(cli, tmp_path):
    header, *rows = write(tmp_path / "s.csv").read_text().splitlines()
    rows[9] = rows[9].replace("2009", "Average", 1)
    (tmp_path / "s.csv").write_text("\n".join([header, *rows]))
    ran = cli("fit", "s.csv", "--recruits", "age3")
    assert ran.status == 2 and "row 11, column 'year': 'Average'" in ran.err
