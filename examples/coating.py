"""A made-up lab that fills in a run sheet of coating.toml: python coating.py SHEET

Gloss is read at once. Adhesion takes a week of curing, so it is written in when the row comes round a second time.
"""

import csv
import random
import sys
from pathlib import Path


def true_outputs(oven, speed, solids, additive=0.0):
    cure = (oven - 160) / 40 - 0.6 * (speed - 15) / 10
    gloss = 70 + 9 * (solids - 45) / 15 - 6 * cure - 4 * cure**2 - 3 * ((speed - 12) / 10) ** 2
    adhesion = 4.5 + 1.4 * cure - 0.5 * (solids - 45) / 15
    return gloss + 8 * additive - 3.5 * additive**2, adhesion - 0.3 * additive


def fill(row):
    titles = {title.partition(" [")[0]: title for title in row}
    setting = {name: float(row[titles[name]]) for name in ("oven", "speed", "solids", "additive") if name in titles}
    (gloss, adhesion), rng = true_outputs(**setting), random.Random(row["id"])
    readings = round(gloss + rng.gauss(0, 0.8), 1), round(adhesion + rng.gauss(0, 0.15), 2)
    is_cured = row[titles["adhesion"]] == "later"
    return row | {titles["gloss"]: readings[0], titles["adhesion"]: readings[1] if is_cured else "later"}


def main(sheet):
    with sheet.open(newline="", encoding="utf-8-sig") as file:
        rows = [fill(row) for row in csv.DictReader(file)]
    with sheet.open("w", newline="", encoding="utf-8-sig") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
