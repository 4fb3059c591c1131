"""Attainment, advice and the largest catch, against cases worked by hand."""

import csv
import math
import re

import numpy as np
import pytest
from scipy import stats

from salmonopt.errors import InputError
from salmonopt.inputs.locations import EXAMPLES
from salmonopt.studies.assessment.advice import advise
from salmonopt.studies.assessment.api import assess
from salmonopt.studies.assessment.limits import limit_from_density
from salmonopt.studies.assessment.uncertainty import Sampler, Triangle, ranked

# 300 kg killed at a rate of 1/4 leaves 900 kg, of which 450 kg are female.
BASE = {"river": "A", "year": 2020, "weight_class": "medium", "killed_kg": 300}
BASE |= {"female_share": 0.5, "exploitation": 0.25, "limit_kg": 500}


def ends(name, low, mode, high):
    return {f"{name}_low": low, name: mode, f"{name}_high": high}


@pytest.fixture
def run(tmp_path):
    def run(*changes, **options):
        rows = [BASE | change for change in changes or [{}]]
        with (tmp_path / "r.csv").open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, list({name: 0 for row in rows for name in row}))
            writer.writeheader()
            writer.writerows(rows)
        return assess(tmp_path / "r.csv", **options)

    return run


def last(result):
    data = result.to_dict()
    return data["years"][-1] | data["catches"][-1]


@pytest.mark.parametrize(
    ("change", "spawners"),
    [
        ({}, 450),
        ({"farmed_share": 0.1}, 405),
        ({"broodstock_females": 10}, 410),
        ({"broodstock_females": 10, "weight_class": "<3 kg"}, 430),
        ({"broodstock_females": 10, "weight_class": "LARGE"}, 370),
        ({"broodstock_females": 1000}, 0),
        ({"exploitation": "50%"}, 150),
        ({"caught_share": 0.2}, 600),
        ({"count": 80, "observed_share": 0.8, "killed_number": 60}, 80 * 5 * 0.5 / 0.8),
        ({"count": 80, "observed_share": 0.8, "mean_weight_kg": 6}, 300),
        ({"count": 80, "observed_share": 0.8, "killed_kg": 0}, 80 * 4 * 0.5 / 0.8),
        ({"count": 0, "killed_kg": 0}, 0),
    ],
)
def test_exact_inputs(run, change, spawners):
    year = last(run(change))
    assert year["spawners"] == pytest.approx(spawners)
    assert year["attainment_uncapped"] == pytest.approx(spawners / 500)
    assert year["attainment"] == pytest.approx(min(spawners / 500, 1))
    assert year["probability"] == (spawners > 500)


def test_one_class_cannot_take_spawners_from_another(run):
    assert last(run({}, {"weight_class": "large", "broodstock_females": 999}))["spawners"] == 450


def test_released_fish(run):
    # u = 0.25·120/60 = 0.5, K = 150, G = 200·0.9·0.5 = 90, and d has the mean 0.26/3.
    year = last(run({"killed_number": 60, "released_number": 60, "released_kg": 200}))
    assert year["spawners"] == pytest.approx(240 / 0.5 - 150 - 90 * 0.26 / 3, rel=1e-5)


def test_a_thin_catch_borrows_the_weights_of_the_five_nearest_years(run):
    years = [{"year": 2010 + n, "killed_kg": 10 * (3 + n), "killed_number": 10} for n in range(6)]
    thin = {"year": 2016, "killed_kg": 7, "killed_number": 1, "count": 41, "observed_share": 1}
    assert last(run(*years, thin))["spawners"] == pytest.approx((7 + 80 + 70 + 60 + 50) * 0.5)


def test_an_uncertain_limit(run):
    year = last(run(ends("limit_kg", 400, 500, 600)))
    assert year["probability"] == pytest.approx(50**2 / (200 * 100), abs=1 / 5000)
    limit = stats.triang(0.5, 400, 200)
    assert year["attainment"] == pytest.approx(limit.expect(lambda x: min(450 / x, 1)), abs=1e-4)


def test_an_uncertain_rate(run):
    # 150·(1/e - 1) exceeds 500 when e < 3/13.
    year = last(run(ends("exploitation", 0.2, 0.25, 0.4)))
    assert year["probability"] == pytest.approx((3 / 13 - 0.2) ** 2 / (0.2 * 0.05), abs=1 / 5000)


@pytest.mark.parametrize(
    ("weight_class", "size", "pressure", "printed"),
    [
        ("small", "small", "Very low", (25, 35, 45)),
        ("small", "large", "low", (20, 35, 45)),
        ("medium", "medium", "very_low", (10, 15, 25)),
        ("medium", "large", "high", (40, 45, 55)),
        ("large", "small", "medium", (20, 30, 50)),
        ("large", "medium", "high", (30, 40, 55)),
    ],
)
def test_table_1_stands_in_for_a_missing_rate(run, weight_class, size, pressure, printed):
    row = {"weight_class": weight_class, "river_size": size, "fishing_pressure": pressure}
    a, c, b = (percent / 100 for percent in printed)
    mean_inverse = 2 / (b - a) * (b * math.log(b / c) / (b - c) - a * math.log(c / a) / (c - a))
    year = last(run(row | {"exploitation": ""}))
    assert year["spawners"] == pytest.approx(150 * (mean_inverse - 1), rel=1e-4)
    assert last(run(row))["spawners"] == 450


def test_a_limit_from_area_and_egg_class(run):
    assert limit_from_density(362_500, 2) == 500
    year = last(run({"limit_kg": "", "wetted_area_m2": 362_500, "egg_class": 2}))
    assert year["limit"] == 500  # and its ends are 375 and 750
    assert year["probability"] == pytest.approx(75**2 / (375 * 125), abs=1 / 5000)


def test_several_ranges_against_plain_sampling(run):
    ranges = ends("exploitation", 0.2, 0.4, 0.5) | ends("female_share", 0.4, 0.5, 0.7)
    ranges |= ends("farmed_share", 0, 0.1, 0.3) | ends("limit_kg", 400, 500, 700)
    year = last(run(ranges, ranges | {"weight_class": "small"}, draws=50_000))
    draw, size = np.random.default_rng(5).triangular, (2, 400_000)
    females = 300 * (1 - draw(0, 0.1, 0.3, size)) * draw(0.4, 0.5, 0.7, size)
    spawners = (females * (1 / draw(0.2, 0.4, 0.5, size) - 1)).sum(0)
    ratio = spawners / draw(400, 500, 700, size[1])
    assert year["probability"] == pytest.approx((ratio > 1).mean(), abs=0.01)  # 4 standard errors
    assert year["attainment_uncapped"] == pytest.approx(ratio.mean(), abs=0.005)


@pytest.mark.parametrize("triangle", [(1, 2, 5), (1, 1, 5), (1, 5, 5)])
def test_triangular_draws(triangle):
    low, mode, high = triangle
    draws = Sampler(1000, 3).triangular("x", Triangle(*triangle))
    shares = stats.triang((mode - low) / (high - low), low, high - low).cdf(np.sort(draws))
    assert np.array_equal(np.floor(shares * 1000), np.arange(1000))


@pytest.mark.parametrize("size", [1, 7, 100, 5000])
def test_ranked_is_sorting(size):
    generator = np.random.default_rng(size)
    for _ in range(50):
        draws = np.maximum(generator.normal(generator.normal(), size=size), 0)
        rank = int(generator.integers(size))
        assert ranked(draws, rank) == sorted(draws)[rank]


E = 1e-9


@pytest.mark.parametrize(
    ("means", "advice"),
    [
        ((0.75 + E, 1, 1.4 + E), 1),
        ((0.75, 1, 1.4 + E), 2),
        ((0.75 + E, 1, 1.4), 2),
        ((0.75 - E, 1, 2), 3),
        ((0.4, 0.75 + E, 1), 3),
        ((0.4 - E, 0.9, 1), 4),
        ((0.4, 0.75, 1), 4),
        ((0.2, 0.6 + E, 1), 4),
        ((0.2 - E, 0.9, 1), 5),
        ((0.2, 0.6, 1), 5),
        (((0.1 + 0.7) / 2, 0.9, 1), 3),
    ],
)
def test_advice_thresholds(means, advice):
    assert advise(*means) == advice


def test_four_year_means_need_four_years_in_a_row(run):
    killed = {2010: 400, 2011: 400, 2012: 200, 2013: 600, 2015: 400}
    years = run(*({"year": y, "killed_kg": kg} for y, kg in killed.items())).to_dict()["years"]
    assert [year["advice"] for year in years] == [None, None, None, 2, None]
    assert years[3]["probability_4y"] == 0.75
    assert years[3]["attainment_4y"] == pytest.approx((1 + 1 + 0.6 + 1) / 4)
    assert years[3]["attainment_uncapped_4y"] == pytest.approx((1.2 + 1.2 + 0.6 + 1.8) / 4)


@pytest.mark.parametrize(
    ("rows", "largest"),
    [
        ([{}], 200),  # a run of 1,200 kg, of which 1,000 must spawn
        ([{"limit_kg": 700}], 0),
        ([{"farmed_share": 0.1}], 80 / 0.9),
        ([ends("limit_kg", 400, 500, 600)], 1200 - 2 * (600 - math.sqrt(0.25 * 200 * 100))),
        ([{"killed_kg": 0, "count": 300, "observed_share": 1}], 200),
        # The 400 kg of small salmon run out first, and then 1,000 of 1,200 kg medium can go.
        (
            [{"limit_kg": 100}, {"weight_class": "small", "exploitation": 0.75, "limit_kg": ""}],
            1400,
        ),
        # Large salmon, none of them killed, meet the limit alone.
        ([{}, {"weight_class": "large", "killed_kg": 0, "count": 200, "observed_share": 1}], 1200),
    ],
)
def test_largest_catch(run, rows, largest):
    assert last(run(*rows))["largest_catch"] == pytest.approx(largest, rel=1e-3)


def test_fishing_the_largest_catch_just_meets_the_target(run):
    runs = {2010: 1500, 2011: 1600, 2012: 1700, 2013: 1400}

    def fished(rate):
        limit = ends("limit_kg", 400, 500, 700)
        rows = [{"year": y, "killed_kg": kg * rate, "exploitation": rate} for y, kg in runs.items()]
        return last(run(*(row | limit for row in rows)))

    rate = fished(0.5)["largest_catch_4y"] / 1550
    assert fished(rate)["probability_4y"] == pytest.approx(0.75, abs=1 / 5000)


def test_the_largest_catch_is_not_below_one_that_met_the_target(run):
    fished = {"killed_kg": 5000, "exploitation": 0.5}
    closed = {"killed_kg": 0, "count": 300, "observed_share": 1, "mean_weight_kg": 4}
    rows = [fished, closed, closed, fished]
    found = last(run(*(row | {"year": 2010 + k, "limit_kg": 500} for k, row in enumerate(rows))))
    assert (found["probability_4y"], found["largest_catch_4y"]) == (1, 2500)


def test_across_rivers(run):
    killed = {"A": (100, 200), "B": (200, 250), "C": (300, 600)}
    limits = {"A": 500, "B": 500, "C": 1000}
    rows = [
        {"river": river, "year": 2010 + n, "killed_kg": kg[n // 4], "limit_kg": limits[river]}
        for river, kg in killed.items()
        for n in range(8)
    ]
    data = run(*rows, {"river": "Too short", "year": 2012}, draws=10).to_dict()
    summary, (comparison,) = data["summary"][-1], data["comparison"]
    assert summary["attainment"] == pytest.approx((0.6 + 0.75 + 0.9) / 3)
    assert summary["attainment_weighted"] == pytest.approx((300 + 375 + 900) / 2000)
    assert [summary[f"advice_{n}"] for n in range(1, 6)] == [0, 0, 0, 0, 3]
    test = stats.ttest_rel([0.6, 0.75, 0.9], [0.3, 0.6, 0.45])
    found = [comparison[name] for name in ("rivers", "t", "p_value", "change_low", "change_high")]
    assert found == pytest.approx([3, test.statistic, test.pvalue, *test.confidence_interval()])
    assert "not compared" in " ".join(run(before="2001-2002", after="2003").warnings)


def test_a_river_depends_on_its_data_and_the_seed_alone(tmp_path):
    header, *rows = (EXAMPLES / "rivers.csv").read_text("utf-8").splitlines()
    alone = tmp_path / "alone.csv"
    alone.write_text("\n".join([header, *(r for r in rows[::-1] if r.startswith("Slip"))]), "utf-8")
    among = assess(EXAMPLES / "rivers.csv", seed=4).to_dict()["years"]
    among = [year for year in among if year["river"] == "Slippelva"]
    assert assess(alone, seed=4).to_dict()["years"] == among
    assert assess(alone, seed=5).to_dict()["years"] != among


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"killed_kg": ":"}, "row 3, column 'killed_kg'"),
        ({"exploitation": ""}, "row 3, column 'exploitation'"),
        ({"female_share": "NA"}, "row 3, column 'female_share'"),
        ({"count": 5}, "row 3, column 'observed_share'"),
        ({"killed_kg": 0}, "no count, and no catch"),
        ({"exploitation": 0}, "a rate of 0"),
        ({"river": "B", "limit_kg": ""}, "no conservation limit"),
    ],
)
def test_a_gap_costs_only_its_year(run, change, reason):
    result = run({}, {"year": 2021} | change)
    (left_out,) = result.to_dict()["not_assessed"]
    assert left_out["year"] == 2021 and reason in left_out["reason"]
    assert reason in " ".join(result.warnings)
    assert last(result)["spawners"] == 450


@pytest.mark.parametrize(
    ("change", "column"),
    [
        ({"killed_kg": -1}, "killed_kg"),
        ({"exploitation": 25}, "exploitation"),
        (ends("exploitation", 0.3, 0.2, 0.4), "exploitation"),
        ({"exploitation_low": 0.1}, "exploitation_high"),
        ({"weight_class": "huge"}, "weight_class"),
        ({"weight_class": "medium"}, "weight_class"),
        ({"year": 2020.5}, "year"),
        ({"river": ""}, "river"),
        ({"limit_kg": 0}, "limit_kg"),
        ({"limit_kg": 600}, "limit_kg"),
        ({"limit_kg": "", "wetted_area_m2": 100, "egg_class": 3}, "egg_class"),
        ({"fishing_pressure": "some"}, "fishing_pressure"),
    ],
)
def test_an_impossible_value_is_an_error(run, change, column):
    with pytest.raises(InputError, match=re.escape(f"r.csv, row 3, column '{column}'")):
        run({}, {"weight_class": "small"} | change)


@pytest.mark.parametrize(
    "options",
    [{"draws": 0}, {"seed": -1}, {"before": "2001"}, {"before": "2001-2005", "after": "2005"}],
)
def test_bad_options(run, options):
    with pytest.raises(InputError, match=next(iter(options))):
        run(**options)


def test_a_misspelt_column_is_pointed_out(run):
    assert "Did you mean 'farmed_share'" in " ".join(run({"farmed_shar": 0.5}).warnings)
