"""An invented folder in the committee's layout, small enough to work out by hand.

Region Fjord, in kg of each class:   run into the river   killed
  Alva, assessed                           1080             270   (300, a tenth of it farmed)
  Sidebekk, its tributary                   540             135
  Bekk, catch rate 0.5                      120              60
Region Coast:
  Dal, assessed, no farmed fish            1200             300
  Os, only in the statistics            300 small      150 small

At sea, of each class: 1000 in municipality 0101, and a county remainder of 400 for 0102 and 0103.
So fishery Fjord takes 500 + 200 = 700, of which 70 is farmed, and fishery Coast 700.
Half of Coast's fish belong to Fjord, 0.3 to Coast, 0.1 to a region with no river, and 0.1 abroad.
Fjord's rivers therefore lose 630 + 350 = 980, and Coast's 210.
"""

from test_assess_committee import SIZES, WEIGHTS, YEAR, rate

YEARS = range(2017, 2025)
SEA_KG = ("Laks under 3 kg (kg)", "Laks 3 - 6,9 kg (kg)", "Laks 7 kg og over (kg)")
LIST_COLUMNS = ("Vassdrag", "VdrNr", "Filnavn", "RegionNavn", "TypeVassdrag", "GBM", "Delbestand")
RIVERS = [
    ("Alva", "1.Z", "Alva", "Fjord", 1, 1500, 0),
    ("Sidebekk", "1.ZA", "Side", "Fjord", 1, 500, 1),
    ("Bekk", "2.Z", "Bekk", "Fjord", 2, 600, 0),
    ("Dal", "3.Z", "Dal", "Coast", 1, 1000, 0),
    ("Os", "4.Z", "", "Coast", 3, "", 0),
]
CLUES = ("Fangstrate", "Elvinnsig", "Gytebestand", "Maloppnaelse")


def catch(*kg, fish=(30, 15, 5)):
    released = {name: 0 for name in YEAR if name.startswith("Gjen")}
    killed = dict(zip((f"Laks_vekt_{weight}" for weight in WEIGHTS), kg, strict=True))
    return released | killed | dict(zip((f"Laks_ant_{w}" for w in WEIGHTS), fish, strict=True))


def rates(*values):
    return {key: value for size in SIZES for key, value in rate(f"Exp{size}", *values).items()}


def sea(kg):
    return dict.fromkeys(SEA_KG, kg)


def tables():
    """The rows of each file, to be changed before they are written."""

    def yearly(*rows):
        return [row | {"Aar": year} for year in YEARS for row in rows]

    listed = [dict(zip(LIST_COLUMNS, river, strict=True)) for river in RIVERS]
    for row in listed:
        row |= {"GBM_lav": row["GBM"], "GBM_hoy": row["GBM"], "GytingSim": row["TypeVassdrag"] == 1}
        row |= {"Latitude": 60.5, "Longitude": -5.25}
    assessed = YEAR | {"EstimerFangst": 0}
    simple = dict.fromkeys(CLUES, "") | {"Andel_hunn": 0.6, "Fangstrate": 0.5}
    reported = {"1.Z": (300,) * 3, "2.Z": (60,) * 3, "3.Z": (300,) * 3, "4.Z": (150, 0, 0)}
    landed = {"0101 ": 1000, "0102": ":", "0103": ":"}
    files = {
        "elveliste": listed,
        "vassdrag/Alva": yearly(assessed),
        "vassdrag/Side": yearly(assessed | catch(150, 150, 150)),
        "vassdrag/Bekk": yearly(simple | catch(60, 60, 60)),
        "vassdrag/Dal": yearly(assessed | {"ProsOpp": 0}),
        "ssb_elv_2017-": yearly(*({"VdrNr": key} | catch(*kg) for key, kg in reported.items())),
        "ssb_sjo_2017-": yearly(*({"fylke": "01", "komnr": k} | sea(v) for k, v in landed.items())),
        "restfangst_fylker_sjo": yearly({"Fylke": 1} | sea(400)),
    }
    for year in YEARS:
        files[fishery_key(year)] = [
            {"Fylke": 1, "Kommunenr": number, "Fjord": share, "Coast": 1 - share}
            for number, share in (("0101", 0.5), ("0102", 1), ("0103", 0))
        ]
        files[home_key(year)] = [
            {"Kystregion": "Fjord", "Fjord": 1, "Coast": 0, "Empty": 0, "Utlandet": 0},
            {"Kystregion": "Coast", "Fjord": 0.5, "Coast": 0.3, "Empty": 0.1, "Utlandet": 0.1},
        ]
    return files


def fishery_key(year):
    return f"fordeling_kommune/fordelingsnokkel_kommune_fjord-{year}"


def home_key(year):
    return f"fordelingsnokkel/fordelingsnokkel_sjofangst_{year}"


def write(folder, files, encoding="utf-8-sig", text=str):
    for name, rows in files.items():
        path = folder / f"{name}.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        lines = [rows[0], *([text(row[column]) for column in rows[0]] for row in rows)]
        path.write_text("\n".join(map(";".join, lines)), encoding)
    return folder
