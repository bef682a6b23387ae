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
# Where the order of time is kept, like periods are merged into so many.
_MOST_PERIODS = 3
# In the likeness of slices, a share of a price counts this much beside the same share of the plant's duty.
_PRICE_WEIGHT = 0.5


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
    # One typical day must be left for all the others.
    for kind in ("cold", "hot")[: time.typical_days - 1]:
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
    return [case for period in periods for case in period.cut(study.hours_per_year)]


def every_day(study: Study) -> list[list[Slice]]:
    """The slices of each day of the hourly data."""
    slices = _rescaled(study, _cut(study, [study.time.day(day, 1) for day in range(1, study.time.day_count + 1)]))
    return [slices[start : start + 24] for start in range(0, len(slices), 24)]


def slices_of(study: Study) -> tuple[Slice, ...]:
    """The slices that a study is designed for. A study without periods has one."""
    require_one_case(study)
    periods = list(study.periods)
    if study.time.hourly:
        periods = [study.time.day(day, count) for day, count in typical_days(study).items()]
    return tuple(_rescaled(study, _cut(study, periods) or [Slice()]))


def _rescaled(study: Study, slices: list[Slice]) -> list[Slice]:
    """If the table holds means, the loads of each unit are scaled so that their mean is the table's."""
    time = study.time
    if time.table_loads == "running":
        return slices
    names = {name for each in slices for name in each.loads}
    tonnes_per_hour = 1.0
    if time.table_loads == "per_tonne":
        tonnes_per_hour = (time.production_t_per_year or 0) / study.hours_per_year
    if tonnes_per_hour != 1:
        # The streams that always run need the factor too.
        names |= {stream.unit or stream.name for stream in study.streams if stream.name not in names}
    means = {name: weighted_mean(slices, (each.loads.get(name, 1.0) for each in slices)) for name in sorted(names)}
    means |= {name: float(np.mean(values)) for name, values in time.hourly.items() if name in means}
    rescaled = []
    for each in slices:
        loads = {name: tonnes_per_hour * each.loads.get(name, 1.0) / (mean or 1) for name, mean in means.items()}
        rescaled.append(each.model_copy(update={"loads": loads}))
    return rescaled


def mean_streams(streams: Sequence[Stream], slices: Sequence[Slice]) -> tuple[Stream, ...]:
    """The streams at their mean load over the operating hours."""
    if not any(case.loads for case in slices):
        return tuple(streams)
    return tuple(s.scaled(weighted_mean(slices, (case.load_of(s.name, s.unit) for case in slices))) for s in streams)


def _merged(
    group: Sequence[Slice], streams: Sequence[Stream], economics: Economics, hours: float, period: str
) -> Slice:
    """One slice with the whole share of a group, and its mean loads and prices."""
    share = sum(case.share for case in group)
    units = {stream.name: stream.unit for stream in streams}
    loads = {
        name: weighted_mean(group, (case.load_of(name, units.get(name)) for case in group)) / share
        for name in sorted({name for case in group for name in case.loads})
    }
    prices = {
        key: weighted_mean(group, (case.tariff().get(key, getattr(economics, key)) for case in group)) / share
        for key in {key for case in group for key in case.tariff()}
    }
    return Slice(name=group[0].name, period=period, hours=hours, share=share, loads=loads, **prices)


def fewer_slices(
    slices: Sequence[Slice], streams: Sequence[Stream], economics: Economics, count: int, in_order: bool
) -> tuple[Slice, ...]:
    """At most about ``count`` slices, each the mean of similar ones.

    Args:
        slices: Those of a study.
        streams: Its process streams, whose duties weigh their loads.
        economics: Its prices.
        count: How many slices are wanted.
        in_order: Keep the order of time, which storage needs: like periods merge, then neighbouring slices.
    """
    if len(slices) <= count:
        return tuple(slices)
    duty_kW = sum(stream.duty_kW for stream in streams) or 1.0
    scales = {
        key: _PRICE_WEIGHT / (getattr(economics, key) or economics.power_price_per_kWh or 1)
        for key in Tariff.model_fields
    }

    def features(case: Slice) -> Array:
        loads = [stream.duty_kW / duty_kW * case.load_of(stream.name, stream.unit) for stream in streams]
        prices = [case.tariff().get(key, getattr(economics, key)) * scale for key, scale in scales.items()]
        return np.array([*(np.sqrt(len(loads)) * np.array(loads)), *prices])

    if not in_order:
        groups = _clusters(np.array([features(case) for case in slices]), count)
        return tuple(_merged([slices[row] for row in rows], streams, economics, 1.0, "") for rows in groups)
    periods = [list(group) for _, group in groupby(slices, key=lambda case: case.period)]
    if len({tuple(case.hours for case in period) for period in periods}) == 1:
        groups = _clusters(
            np.array([np.hstack([features(case) for case in period]) for period in periods]), _MOST_PERIODS
        )
        periods = [
            [
                _merged(same, streams, economics, same[0].hours, same[0].period)
                for same in zip(*(periods[row] for row in rows), strict=True)
            ]
            for rows in groups
        ]
    kept = [case for period in periods for case in period]
    places = [features(case) for case in kept]
    while len(kept) > max(count, 2 * len(periods)):
        # Ward's criterion: how much the variance grows if two neighbours merge.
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
