import base64
import csv
import re

from pytest import approx
from support import ROOT, svg_text

from salmonopt.studies.replication import tables


def test_every_published_value_is_reproduced_and_the_figures_are_drawn(cli, tmp_path):
    ran = cli("replicate", "--json", "--out", "x.html")
    with (ROOT / "data" / "published" / "tables.csv").open(encoding="utf-8") as file:
        published = list(csv.DictReader(file))
    for row, found in zip(published, ran.json["values"], strict=True):
        assert found["computed"] == approx(
            float(row["corrected"] or row["printed"]), abs=float(row["tolerance"])
        ), row
    assert (ran.status, ran.json["counts"]) == (0, {"match": 410, "corrected": 8, "mismatch": 0})
    images = re.findall(r"base64,([^\"]+)", (tmp_path / "x.html").read_text(encoding="utf-8"))
    titles = " ".join(svg_text(base64.b64decode(image)) for image in images)
    assert all(
        text in titles for text in ("figure X.1", "figure 1", "upper panel", "lower panel", "Kope")
    )


def test_replicate_fails_on_a_mismatch(cli, tmp_path, monkeypatch):
    header = "formulation,table,settings,quantity,printed,tolerance,corrected,note"
    (tmp_path / "t.csv").write_text(f"{header}\neconomic_yield,X.2,,spawners,250,1,,\n")
    monkeypatch.setattr(tables, "PUBLISHED", tmp_path / "t.csv")
    ran = cli("replicate")
    assert ran.status != 0 and "1 do not match" in ran.out
