"""Accuracy scores, with the leakage that qualifies them; and check samples, which measure a finished map."""

from typing import TYPE_CHECKING

from hsikeras._utils._lazy import lazy_names

if TYPE_CHECKING:
    from hsikeras.evaluation._assess import assess
    from hsikeras.evaluation._check_sample import draw_sample
    from hsikeras.evaluation._metrics import score, score_split

__all__ = ["assess", "draw_sample", "score", "score_split"]

__getattr__, __dir__ = lazy_names(
    __name__, dict.fromkeys(__all__, "_metrics") | {"assess": "_assess", "draw_sample": "_check_sample"}
)
