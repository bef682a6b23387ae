"""From a study's periods or hourly data to its slices, and from many slices to few."""

from collections.abc import Sequence
from itertools import groupby, pairwise

import numpy as np
from numpy.typing import NDArray

from idaes_heatint.accounting.cases import Tariff, weighted_mean
from idaes_heatint.accounting.economics import Economics
from idaes_heatint.core.streams import Stream
from idaes_heatint.schema.study import Study, require_one_case
from idaes_heatint.schema.time import Period, Slice

Array = NDArray[np.float64]
_MOST_PERIODS = 3


def _clusters(features: Array, count: int) -> list[NDArray[np.intp]]:
    """The rows of each of at most ``count`` clusters, by Ward's method."""
    if len(features) <= count:
        return [np.array([row]) for row in range(len(features))]
    from scipy.cluster import hierarchy

    labels = hierarchy.fcluster(hierarchy.ward(features), count, "maxclust")
    return [np.flatnonzero(labels == label) for label in dict.fromkeys(labels.tolist())]


def typical_days(study: Study) -> dict[int, int]:
    """Real days, counted from 1, and how many days each stands for.

    The days with the highest hourly demand for heating and for cooling stand for themselves. The others are
    clustered, and each cluster is represented by the day nearest its mean.
    """
    time, days = study.time, study.time.day_count
    series = {name: np.reshape(values, (days, 24)) for name, values in time.hourly.items()}
    alone = set(time.extra_days)
    for kind in ("cold", "hot")[: max(time.typical_days - 1, 0)]:
        loads = (s.duty_kW * series.get(s.name, series.get(s.unit or "", 1.0)) for s in study.streams if s.kind == kind)
        total = sum(loads, np.zeros((days, 24)))
        if np.ptp(total) > 0:
            alone.add(int(np.argmax(np.max(total, axis=1))) + 1)
    rest = np.array([day for day in range(1, days + 1) if day not in alone], dtype=int)
    features = np.hstack([values / (np.ptp(values) or 1) for values in series.values()])[rest - 1]
    chosen = dict.fromkeys(alone, 1)
    for rows in _clusters(features, max(time.typical_days - len(alone - set(time.extra_days)), 1)):
        distance = np.linalg.norm(features[rows] - features[rows].mean(axis=0), axis=1)
        chosen[int(rest[rows[np.argmin(distance)]])] = len(rows)
    return dict(sorted(chosen.items()))


def _cut(study: Study, periods: Sequence[Period]) -> list[Slice]:
    return [piece for period in periods for piece in period.cut(study.hours_per_year)]


def every_day(study: Study) -> list[list[Slice]]:
    """The slices of each day of the hourly data."""
    slices = _rescaled(study, _cut(study, [study.time.day(day, 1) for day in range(1, study.time.day_count + 1)]))
    return [slices[start : start + 24] for start in range(0, len(slices), 24)]


def slices_of(study: Study) -> tuple[Slice, ...]:
    """The slices that a study is designed for. A study without periods has one."""
    require_one_case(study)
    periods = (
        study.periods or [study.time.day(day, count) for day, count in typical_days(study).items()]
        if study.varies
        else []
    )
    return tuple(_rescaled(study, _cut(study, periods) or [Slice()]))


def _rescaled(study: Study, slices: list[Slice]) -> list[Slice]:
    """If the table holds means, the loads of each unit are scaled so that their mean is the table's."""
    time = study.time
    if time.table_loads == "running":
        return slices
    rate = (time.production_t_per_year or 0) / study.hours_per_year if time.table_loads == "per_tonne" else 1.0
    names = {name for piece in slices for name in piece.loads}
    names |= {s.unit or s.name for s in study.streams if s.name not in names} if rate != 1 else set()
    means = {name: weighted_mean(slices, (piece.loads.get(name, 1.0) for piece in slices)) for name in sorted(names)}
    means |= {name: float(np.mean(values)) for name, values in time.hourly.items() if name in means}
    return [
        piece.model_copy(
            update={"loads": {name: rate * piece.loads.get(name, 1.0) / (mean or 1) for name, mean in means.items()}}
        )
        for piece in slices
    ]


def mean_streams(streams: Sequence[Stream], slices: Sequence[Slice]) -> tuple[Stream, ...]:
    """The streams at their mean load over the operating hours."""
    if not any(piece.loads for piece in slices):
        return tuple(streams)
    return tuple(s.scaled(weighted_mean(slices, (piece.load_of(s.name, s.unit) for piece in slices))) for s in streams)


def _merged(
    group: Sequence[Slice], streams: Sequence[Stream], economics: Economics, hours: float, period: str
) -> Slice:
    share = sum(piece.share for piece in group)
    units = {stream.name: stream.unit for stream in streams}
    loads = {
        name: weighted_mean(group, (piece.load_of(name, units.get(name)) for piece in group)) / share
        for name in sorted({name for piece in group for name in piece.loads})
    }
    prices = {
        key: weighted_mean(group, (piece.tariff().get(key, getattr(economics, key)) for piece in group)) / share
        for key in {key for piece in group for key in piece.tariff()}
    }
    return Slice(name=group[0].name, period=period, hours=hours, share=share, loads=loads, **prices)


def fewer_slices(
    slices: Sequence[Slice], streams: Sequence[Stream], economics: Economics, count: int, in_order: bool
) -> tuple[Slice, ...]:
    """At most about ``count`` slices, each the mean of similar ones.

    Args:
        in_order: Keep the order of time, which storage needs: like periods merge, then neighbouring slices.
    """
    if len(slices) <= count:
        return tuple(slices)
    duty_kW = sum(stream.duty_kW for stream in streams) or 1.0
    # A share of the plant's duty counts like half that share of a price.
    scales = {key: 0.5 / (getattr(economics, key) or economics.power_price_per_kWh or 1) for key in Tariff.model_fields}

    def features(piece: Slice) -> Array:
        loads = [stream.duty_kW / duty_kW * piece.load_of(stream.name, stream.unit) for stream in streams]
        prices = [piece.tariff().get(key, getattr(economics, key)) * scale for key, scale in scales.items()]
        return np.array([*(np.sqrt(len(loads)) * np.array(loads)), *prices])

    if not in_order:
        groups = _clusters(np.array([features(piece) for piece in slices]), count)
        return tuple(_merged([slices[row] for row in rows], streams, economics, 1.0, "") for rows in groups)
    periods = [list(group) for _, group in groupby(slices, key=lambda piece: piece.period)]
    if len({tuple(piece.hours for piece in period) for period in periods}) == 1:
        groups = _clusters(
            np.array([np.hstack([features(piece) for piece in period]) for period in periods]), _MOST_PERIODS
        )
        periods = [
            [
                _merged(same, streams, economics, same[0].hours, same[0].period)
                for same in zip(*(periods[row] for row in rows), strict=True)
            ]
            for rows in groups
        ]
    kept = [piece for period in periods for piece in period]
    places = [features(piece) for piece in kept]
    while len(kept) > max(count, 2 * len(periods)):
        losses = [
            (a.share * b.share / (a.share + b.share) * np.sum((places[n] - places[n + 1]) ** 2), n)
            for n, (a, b) in enumerate(pairwise(kept))
            if a.period == b.period
        ]
        n = min(losses)[1]
        kept[n : n + 2] = [
            _merged(kept[n : n + 2], streams, economics, kept[n].hours + kept[n + 1].hours, kept[n].period)
        ]
        places[n : n + 2] = [features(kept[n])]
    return tuple(kept)
