import base64
import csv
import math
import re

import numpy as np
from pytest import approx
from support import ROOT, svg_text

from salmonopt.studies.replication import api, tables
from salmonopt.studies.replication.kope import Finding


def test_every_published_value_is_reproduced_and_the_figures_are_drawn(cli, tmp_path):
    ran = cli("replicate", "--json", "--out", "x.html")
    with (ROOT / "data" / "published" / "tables.csv").open(encoding="utf-8") as file:
        published = list(csv.DictReader(file))
    for row, found in zip(published, ran.json["values"], strict=True):
        assert found["computed"] == approx(
            float(row["corrected"] or row["printed"]), abs=float(row["tolerance"])
        ), row
    assert (ran.status, ran.json["counts"]) == (0, {"match": 439, "corrected": 11, "mismatch": 0})
    images = re.findall(r"base64,([^\"]+)", (tmp_path / "x.html").read_text(encoding="utf-8"))
    titles = " ".join(svg_text(base64.b64decode(image)) for image in images)
    labels = ["Skonhoft, figure X.1", "Skonhoft, figure 1", "figure 2, upper", "figure 2, lower"]
    labels += [f"Kope, figure {number}" for number in ("2a", "3f", "4h", "5", "6", "7", "8b")]
    assert [text for text in labels if text not in " ".join(titles.split())] == []
    unlike = [(k["figure"], k["verdict"]) for k in ran.json["findings"] if k["verdict"] != "match"]
    assert (len(ran.json["findings"]), unlike) == (16, [("2f", "corrected")])


def test_the_evidence_against_kopes_figure_2f():
    """Where the stocks are always fished, the best escapement is a search in one dimension."""
    total = np.linspace(0.3, 1.2, 901)

    def best(share):
        spawners = np.outer([share, 1 - share], total)
        runs = math.exp(0.5**2 / 2) * spawners * np.exp(2.5 * (1 - spawners))
        return total[np.argmax(runs.sum(axis=0) - total)]

    assert best(0.85) < best(0.5)


def test_replicate_fails_if_a_finding_of_kopes_does_not_hold(cli, monkeypatch):
    monkeypatch.setattr(api, "replicate_tables", list)
    for finding in (Finding("2a", "", "", 1, 2), Finding("2f", "", "", 2, 1, "evidence")):
        monkeypatch.setattr(api, "check_findings", lambda finding=finding: [finding])
        assert cli("replicate").status == 4


def test_replicate_fails_on_a_mismatch(cli, tmp_path, monkeypatch):
    header = "formulation,table,settings,quantity,printed,tolerance,corrected,note"
    (tmp_path / "t.csv").write_text(f"{header}\neconomic_yield,X.2,,spawners,250,1,,\n")
    monkeypatch.setattr(tables, "PUBLISHED", tmp_path / "t.csv")
    monkeypatch.setattr(api, "check_findings", list)
    ran = cli("replicate")
    assert ran.status != 0 and "1 do not match" in ran.out
