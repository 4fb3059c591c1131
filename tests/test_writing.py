"""The example of docs/writing.md, from the page's own files, against its closed form."""

import re

import pytest
from support import ROOT
from test_docs import write_files

import salmonopt

PAGE = ROOT / "docs" / "writing.md"
STOCKS = {"north": (0.5, 40000), "middle": (0.4, 60000), "south": (0.25, 80000)}


def golden_rule(delta):
    """The stocks at which F'(X) = δ, and the market price of their growth."""
    stocks = {i: K * (1 - delta / r) / 2 for i, (r, K) in STOCKS.items()}
    catch = sum(r * stocks[i] * (1 - stocks[i] / K) for i, (r, K) in STOCKS.items())
    return stocks, 200 - 0.005 * catch


def test_the_path_reaches_the_golden_rule_at_each_discount_rate(tmp_path):
    write_files(PAGE, tmp_path)
    rates = {"discount_rate": "0:0.15:4"}
    rows = salmonopt.sweep(tmp_path / "market.toml", vary=rates).frame.to_dict("records")
    shown = re.findall(r"^\| (\d.*) \|$", PAGE.read_text(encoding="utf-8"), re.MULTILINE)
    assert len(rows) == 4
    for row, line in zip(rows, shown, strict=True):
        stocks, price = golden_rule(row["discount_rate"])
        for i, stock in stocks.items():
            assert row[f"stock.39.{i}"] == pytest.approx(stock, rel=1e-4)
            assert row[f"shadow_price.growth.39.{i}"] == pytest.approx(price, rel=1e-4)
        columns = "discount_rate stock.39.north stock.39.south shadow_price.growth.39.north"
        printed = [float(cell.replace(",", "")) for cell in line.split("|")]
        assert printed == pytest.approx([row[name] for name in columns.split()], rel=1e-4)
