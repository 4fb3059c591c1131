"""Files as users stored them, which every later release must open. Never edit `stored/`."""

import shutil

import pandas as pd
from pytest import approx
from support import ROOT


def test_format_1(cli, tmp_path):
    shutil.copytree(ROOT / "tests" / "stored" / "format_1", tmp_path, dirs_exist_ok=True)
    assert cli("run", "case.toml", "--json").json["shadow_prices"] == approx({"floor": 4})
    (tmp_path / "checkpoint").rename(tmp_path / "x.csv.partial")
    ran = cli("sweep", "case.toml", "--vary", "a=1:2:260", "--out", "x.csv", "--resume")
    assert ran.status == 0, ran.err
    table = pd.read_csv("x.csv")
    assert len(table) == 260
    assert table["shadow_price.floor"].tolist() == approx((2 * table["a"]).tolist())
