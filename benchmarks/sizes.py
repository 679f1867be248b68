"""Every built-in network's parameters and floating-point operations, at its recipe's size for Indian Pines.

python benchmarks/sizes.py
"""

from __future__ import annotations

from _measure import print_header, print_row

import hsikeras as hk
from hsikeras.models._flops import flops
from hsikeras.recipes._registry import ENTRIES
from hsikeras.training._fit import build_model

if __name__ == "__main__":
    pines = hk.datasets.load("indian_pines")
    print_header("Model", "Input", "Parameters", "Million FLOPs a patch")
    for name, entry in ENTRIES.items():
        if entry.builder:
            recipe = hk.recipes.get(name)
            model = build_model(recipe, recipe.make_transform().fit(pines).matrix.shape[1], len(pines.class_ids))
            size = "\N{MULTIPLICATION SIGN}".join(map(str, model.input_shape[1:]))
            print_row(f"`{name}`", size, f"{model.count_params():,}", f"{flops(model) / 1e6:,.1f}")
