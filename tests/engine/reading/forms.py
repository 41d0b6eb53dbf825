"""Ways in which people save the same cohort."""

import io
import zipfile

import numpy as np
import pandas as pd

from support import named

ID, POSITION, DIAMETER, QFR, LABEL = "vessel_id", "position_mm", "diameter_mm", "qfr", "pattern"


def workbook(sheets, name="study.xlsx", **options):
    file = io.BytesIO()
    with pd.ExcelWriter(file) as writer:
        for title, table in sheets.items():
            table.to_excel(writer, sheet_name=title, **{"index": False} | options)
    return named(file.getvalue(), name)


def archive(members, name="study.zip"):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as zipped:
        for path, content in members.items():
            zipped.writestr(path, content)
    return named(file.getvalue(), name)


def csv(table, name="study.csv", **options):
    return named(table.to_csv(**{"index": False} | options), name)


def reversed_pullbacks(table):
    length = table.groupby(ID)[POSITION].transform("max")
    return table.assign(**{POSITION: length - table[POSITION]})


def pick(rng, options):
    return options[rng.integers(len(options))]


def random_form(table, rng):
    """Files that hold `table`, with random headings, units, arrangement and file format."""
    table = table[[ID, POSITION, DIAMETER, QFR, LABEL]]
    if rng.random() < 0.3:
        table = reversed_pullbacks(table)
    if rng.random() < 0.4:
        table = table.sample(frac=1, random_state=rng.integers(1000))
    names, conversions = {}, {}
    names[POSITION], conversions[POSITION] = pick(
        rng,
        [
            ("position_mm", 1),
            ("Distance (cm)", 0.1),
            ("POSITION [µm]", 1000),
            ("Length in mm", 1),
        ],
    )
    names[DIAMETER], size = pick(
        rng,
        [
            ("diameter_mm", lambda d: d),
            ("Lumen Diameter (um)", lambda d: 1000 * d),
            ("radius_cm", lambda d: d / 20),
            ("Lumen area (mm²)", lambda d: np.pi * d**2 / 4),
        ],
    )
    names[QFR], conversions[QFR] = pick(rng, [("qfr", 1), ("QFR (%)", 100), ("Contrast QFR", 1)])
    names[ID] = pick(rng, ["vessel_id", "Vessel ID", "VESSEL", "id"])
    names[LABEL] = pick(rng, ["pattern", "CAD pattern", "Label"])
    table = table.assign(
        **{name: (table[name] * factor).round(9) for name, factor in conversions.items()},
        **{DIAMETER: size(table[DIAMETER]), LABEL: table[LABEL].map(pick(rng, [str, str.upper]))},
    )
    arrangement = pick(rng, list(ARRANGEMENTS))
    tables = {
        stem: [part.rename(columns=names) for part in parts]
        for stem, parts in ARRANGEMENTS[arrangement](table, names).items()
    }
    return arrangement, _saved(tables, rng)


def _labels(table):
    return {"labels": [table[[ID, LABEL]].drop_duplicates()]}


def _wide(table, names, vessels_as_rows):
    tables = {}
    for feature in (DIAMETER, QFR):
        wide = table.pivot(index=POSITION, columns=ID, values=feature)
        if vessels_as_rows:
            unit = {"Distance (cm)": "cm", "POSITION [µm]": "um"}.get(names[POSITION], "mm")
            wide = wide.T.rename(columns=lambda position, unit=unit: f"{position} {unit}")
        tables[names[feature]] = [wide.reset_index().rename_axis(columns=None)]
    return tables | _labels(table)


ARRANGEMENTS = {
    "long": lambda t, _: {"study": [t]},
    "extra columns": lambda t, _: {
        "study": [t.assign(frame=np.arange(len(t)) * 3, age=61, note="ok")]
    },
    "labels once": lambda t, _: {"study": [t.assign(**{LABEL: t[LABEL].mask(t.duplicated(ID))})]},
    "separate features": lambda t, _: (
        {"first": [t[[ID, POSITION, DIAMETER]]], "second": [t[[POSITION, QFR, ID]]]} | _labels(t)
    ),
    "one each": lambda t, _: {name: [part.drop(columns=ID)] for name, part in t.groupby(ID)},
    "vessels as rows": lambda t, names: _wide(t, names, True),
    "vessels as columns": lambda t, names: _wide(t, names, False),
    "pasted": lambda t, _: {
        "study": [part.iloc[:, :: 1 - 2 * (i % 2)] for i, (_, part) in enumerate(t.groupby(ID))]
    },
}


def _saved(tables, rng):
    index, titled = rng.random(2) < 0.3
    if rng.random() < 0.25:
        file = io.BytesIO()
        with pd.ExcelWriter(file) as writer:
            pd.DataFrame({"Notes": ["Exported for review"]}).to_excel(writer, index=False)
            for stem, parts in tables.items():
                row = 2 * titled
                for part in parts:
                    part.to_excel(
                        writer, sheet_name=stem, index=index, startrow=row, startcol=int(titled)
                    )
                    row += len(part) + 2
        return named(file.getvalue(), "book.xlsx")
    separator, decimal = pick(rng, [(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ",")])
    encoding, ending = (
        pick(rng, ["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        pick(rng, ["\n", "\r\n"]),
    )
    quoting, missing = int(rng.integers(3)), pick(rng, ["", "NA", "n/a", "#N/A"])
    title = f"Core lab export{ending}Operator{separator}AB{ending}{ending}" * bool(titled)
    files = {
        f"{stem}.{pick(rng, ['csv', 'txt', 'TSV'])}": "".join(
            title
            + part.to_csv(
                index=index,
                sep=separator,
                decimal=decimal,
                lineterminator=ending,
                quoting=quoting,
                na_rep=missing,
            )
            for part in parts
        ).encode(encoding)
        for stem, parts in tables.items()
    }
    if rng.random() < 0.3:
        return archive({f"export/{name}": content for name, content in files.items()})
    return [named(content, name) for name, content in files.items()]
