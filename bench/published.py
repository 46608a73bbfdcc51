"""The README's table: obvious programs, and the published degrees that the search finds for them."""

from __future__ import annotations

import argparse

from common import optimize, programs, table

PUBLISHED = {
    "affine-gaps": ("Alignment with affine gaps", "Gotoh 1982"),
    "dependency-trees": ("Dependency parsing", "Eisner 1996"),
    "forward-backward": ("Each marginal of an HMM", "Baum et al. 1970"),
    "inside-outside": ("Each marginal of a parser", "Baker 1979"),
    "interior-loops": ("Interior loops in RNA", "Lyngsø, Zuker and Pedersen 1999"),
    "distance-transform": ("Viterbi with costs by distance", "Felzenszwalb and Huttenlocher 2004"),
    "summed-area": ("Sums over rectangles", "Crow 1984"),
    "linear-attention": ("Attention without a softmax", "Katharopoulos et al. 2020"),
}


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    texts = {program.name: program.text for program in programs("published")}
    rows = []
    for name, (title, source) in PUBLISHED.items():
        degree = optimize(texts[name])[0]["degree"]
        link = f"[{title}](tests/programs/published/{name}.dyna)"
        rows.append([link, f"{degree['before']} → {degree['after']}", source])
    table(["the obvious program", "degree", "first published by"], rows)


if __name__ == "__main__":
    main()
