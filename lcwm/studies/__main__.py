"""Rerun all six tables of the paper at the full setting, and save them as CSV files."""

import argparse
from pathlib import Path

from lcwm.studies import counts, divergences
from lcwm.studies.designs import DESIGNS


def main() -> None:
    """Print each table, and write it to the folder given on the command line."""
    parser = argparse.ArgumentParser(prog="python -m lcwm.studies", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--quick", action="store_true", help="use the chapters' quick setting")
    chosen = parser.parse_args()
    chosen.folder.mkdir(parents=True, exist_ok=True)
    for design in DESIGNS:
        tally = counts(design, random_state=0)
        study = divergences(design, full=not chosen.quick, random_state=0, n_jobs=-1)
        print(design, tally.to_string(), study, sep="\n\n", end="\n\n", flush=True)
        tally.to_csv(chosen.folder / f"{design}-counts.csv")
        table = study.table.assign(bound=study.bound, replicates=len(study.replicates))
        table["relative"] = [r if r == "WI" else round(r, 2) for r in table["relative"]]
        table.round(5).to_csv(chosen.folder / f"{design}-divergences.csv")


if __name__ == "__main__":
    main()
