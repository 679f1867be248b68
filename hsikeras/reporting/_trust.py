"""The verdict on a run in plain words: the same for the terminal, the notebook and the report."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from hsikeras._utils._display import Table, printable
from hsikeras._utils._words import FEW_PIXELS, counted, percent, pixels, span

Record = Mapping[str, Any]
_FEW_REGIONS = 10
_MOST_NAMED = 8
_LISTED = 3
_FEW_POINTS = 10
_NEXT_STEPS = (
    "To improve the map, `hsikeras suggest` names the pixels to label next. To measure it, `hsikeras sample` draws "
    "random points for you to label, and `hsikeras assess` turns those into its accuracy and areas."
)


def verdict(record: Record) -> list[str]:
    """Paragraphs; the later lines of one are a list."""
    parts = [_accuracy(record), _gaps(record, _names(record)), *findings(record, _LISTED), _doubt(record)]
    return [part for part in (*parts, _NEXT_STEPS) if part]


def whole_verdict(record: Record) -> list[str | Table]:
    """With the table of classes before its last paragraph."""
    *paragraphs, last = verdict(record)
    return [*paragraphs, class_table(record), last]


def findings(record: Record, listed: int) -> list[str]:
    """The confused classes and the regions that disagree, at most `listed` of each."""
    return [_confusions(record, _names(record), listed), _suspects(record, _names(record), listed)]


def _names(record: Record) -> dict[int, str]:
    return {item["id"]: printable(item["name"]) for item in record["classes"]}


def _accuracy(record: Record) -> str:
    near, far, reach = record["estimate"]["near"], record["estimate"]["far"], counted(record["reach"], "pixel")
    place = f"lies within {reach} of a label" if record["reach"] else "is labelled"
    share = f"{percent(record['map']['near_share'], 0)} of the map {place}."
    if not record["folds"]:
        return f"The map's accuracy was not estimated, since there were no folds. {share}"
    if not near and not far:
        return (
            "The map's accuracy cannot be estimated: too few classes are labelled in more than one place. Label each "
            f"class in three or more places, more than {reach} apart. {share}"
        )
    if near and far:
        low, high = min(near["low"], far["low"]), max(near["high"], far["high"])
        lead = f"Expect {span(low, high)} of the map to be right, if your labels are typical of it."
    else:
        lead = "Only one of the two estimates of the map's accuracy can be had."
    lines = {"Near your labels": near, "Far from them, on new scenes" if "scenes" in record else "Far from them": far}
    missing = "cannot be estimated. Label each class in three or more places" + (
        ", in different scenes." if "scenes" in record and near else f", more than {reach} apart."
    )
    return "\n".join(
        [f"{lead} {share}"]
        + [
            f"{where}: {percent(it['oa'], 0)} right (95% interval {span(it['low'], it['high'])})."
            if it
            else f"{where}: {missing}"
            for where, it in lines.items()
        ]
    )


def _gaps(record: Record, names: Mapping[int, str]) -> str:
    """What the estimates leave out, and what to label."""
    lines, lone, reach = [], record["labels"]["one_scene"], counted(record["reach"], "pixel")
    alone = [i for i in record["labels"]["one_place"] if i not in lone]
    if alone:
        lines.append(
            f"Labelled in one place only: {_listing(names[i] for i in alone)}. No figure shows if the map finds "
            f"{'it' if len(alone) == 1 else 'them'} elsewhere. Label a second place, more than {reach} away."
        )
    if lone:
        lines.append(
            f"Labelled in one scene only: {_listing(names[i] for i in lone)}. The far figure needs labels of "
            f"{'it' if len(lone) == 1 else 'them'} in a second scene."
        )
    for name, scores in record["estimate"].items():
        explained = [*record["labels"]["one_place"], *(lone if name == "far" else ())]
        if scores and (others := [names[i] for i in scores["untested"] if i not in explained]):
            lines.append(f"The {name} figure leaves out {_listing(others)}, whose labels lie too close together.")
    if any(record["estimate"].values()) and (points := record["labels"]["single_pixels"]) >= _FEW_POINTS:
        lines.append(
            f"{points:,} labels are single pixels. If `suggest` chose them, they are the hardest ones, so the map is "
            "probably better than even the top of this range, and its confidence is too low."
        )
    if any(record["estimate"].values()) and (regions := record["labels"]["regions"]) < _FEW_REGIONS:
        lines.append(f"With only {counted(regions, 'labelled region')}, the intervals may be too narrow. Label more.")
    return " ".join(lines)


def _confusions(record: Record, names: Mapping[int, str], listed: int) -> str:
    if not record["estimate"]["near"]:
        return ""
    lines = [
        f"{percent(pair['share'], 0)} of {first} is taken for {second}"
        + (f", and {percent(pair['back'], 0)} the other way." if pair["back"] >= 0.005 else ".")
        for pair in record["labels"]["confused"][:listed]
        for first, second in [[names[i] for i in pair["ids"]]]
    ]
    if lines and record["recipe"]["any_light"]:
        lines.append("If two of these differ mainly in brightness, try --no-any-light.")
    return "\n".join(["Classes that are confused:", *lines]) if lines else "No two classes are often confused."


def _suspects(record: Record, names: Mapping[int, str], listed: int) -> str:
    labels = record["labels"]
    if not labels["suspects"]:
        return "No labelled region disagrees with the rest." if record["estimate"]["near"] else ""
    count, shown = labels["suspect_count"], labels["suspects"][:listed]
    lead = (
        f"{count:,} of {labels['regions']:,} labelled regions {'disagrees' if count == 1 else 'disagree'} with the "
        "rest, and may be mislabelled or unusual."
    )
    if count > max(labels["regions"] / 4, _FEW_REGIONS):
        lead += " So many point to mixed pixels, or to classes that look alike."
    lead += " The clearest:" * (count > len(shown))
    lines = [
        f"{names[item['id']]} at row {item['row']}, column {item['col']}"
        + (f" of {printable(item['scene'])}" if "scenes" in record else "")
        + (" (x {:.9g}, y {:.9g})".format(*item["xy"]) if item["xy"] else "")
        + f", {counted(item['pixels'], 'pixel')}, looks like {names[item['looks_like']]}."
        for item in shown
    ]
    return "\n".join([lead, *lines])


def _doubt(record: Record) -> str:
    facts, lines = record["map"], []
    if facts["min_confidence"]:
        lines.append(
            f"{percent(facts['doubtful_share'], 0)} of the map has a confidence below {facts['min_confidence']:g} and "
            "is left at 0. The estimates count those pixels too."
        )
    if record["temperature"] is None:
        lines.append("Confidence is not calibrated on held-out regions, so it is probably too high.")
    return " ".join(lines)


def _listing(names: Iterable[str]) -> str:
    *first, last = every = list(names)
    if len(every) > _MOST_NAMED:
        first, last = every[: _MOST_NAMED - 1], f"{len(every) - _MOST_NAMED + 1} more"
    return f"{', '.join(first)} and {last}" if first else last


def class_table(record: Record) -> Table:
    """Each class's labels, its area on the map, and its held-out recall."""
    columns: dict[str, list[Any]] = {
        "Class": [item["name"] for item in record["classes"]],
        "Id": [item["id"] for item in record["classes"]],
        "Labels": [f"{item['labelled']:,}" for item in record["classes"]],
        "Of map": [percent(item["share"], 1) for item in record["classes"]],
    }
    if record["classes"][0]["hectares"] is not None:
        digits = 1 if max(item["hectares"] for item in record["classes"]) >= 10 else 4
        columns["Hectares"] = [f"{item['hectares']:,.{digits}f}" for item in record["classes"]]
    for name, scores in record["estimate"].items():
        if scores:
            recalls = {item["id"]: item["recall"] for item in scores["classes"]}
            columns[f"Found {name}"] = [percent(recalls.get(item["id"]), 0) for item in record["classes"]]
    return Table(list(columns), list(zip(*columns.values(), strict=True)))


def of_split(record: Record) -> list[str]:
    """What the split lets one conclude from the scores."""
    leakage = record["leakage"]
    shares = f"{percent(leakage['overlap'], 1)} have a patch that overlaps one"
    if leakage["inside"] > 0:
        lines = [
            f"Optimistic: {percent(leakage['inside'], 1)} of test pixels lie inside a training patch, and {shares}."
        ]
        if leakage["unseen_pixels"]:
            lines.append(
                f"On the {pixels(leakage['unseen_pixels'], 'unseen test')} alone, "
                f"OA is {percent(leakage['unseen_oa'])}."
            )
        else:
            lines.append("No test pixel is unseen, so these scores say nothing about new ground.")
    elif leakage.get("inherited"):
        lines = []
    else:
        lines = [f"No test pixel lies inside a training patch, so the scores are those of unseen pixels; {shares}."]
    if leakage.get("inherited"):
        lines.append(
            "Optimistic: the starting weights were trained on other pixels of this same scene, which no leakage figure "
            "counts. For a fair test, train without --init."
        )
    if record["pixels"] < FEW_PIXELS:
        lines.append(f"With only {pixels(record['pixels'])}, another split could move these scores by many points.")
    if untested := record["split"]["untested"]:
        lines.append(f"Trained but not tested, for lack of test pixels: class {', '.join(map(str, untested))}.")
    return lines


def weakest(record: Record, count: int = 3) -> list[Record]:
    imperfect = [item for item in record["classes"] if item["recall"] is not None and item["recall"] < 1]
    return sorted(imperfect, key=lambda item: item["recall"])[:count]
