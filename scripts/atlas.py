"""Rebuild the atlas in results/: `python scripts/atlas.py [paper ...]`."""

import subprocess
import sys
from pathlib import Path

PAPERS = "cassinari", "buffoni", "arancibia", "gonzalez", "dalziel"
SCRIPTS = Path(__file__).resolve().parent / "papers"
RESULTS = SCRIPTS.parents[1] / "results"
INTRODUCTION = """\
# An atlas of five papers

Each section sets what a paper claims beside what `sweeps` computes from the model's equations
alone. A row marked **differs** is one where the two disagree by more than the last digit that the
paper prints. `python scripts/atlas.py` rebuilds every number, figure and dataset here; give it the
names of papers to rebuild only those. The datasets open with `xarray.open_dataset`.
"""


def main(chosen: list[str]) -> None:
    if unknown := set(chosen) - set(PAPERS):
        sys.exit(f"Unknown paper {min(unknown)!r}: the choices are {', '.join(PAPERS)}.")
    for paper in chosen or PAPERS:
        print(paper, flush=True)
        subprocess.run([sys.executable, SCRIPTS / f"{paper}.py"], check=True)
    sections = [RESULTS / paper / "section.txt" for paper in PAPERS]
    texts = [path.read_text(encoding="utf-8") for path in sections if path.exists()]
    (RESULTS / "README.md").write_text("\n".join([INTRODUCTION, *texts]), encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
