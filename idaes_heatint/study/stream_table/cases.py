"""The operating cases of a stream table, from a column or from headings, and their hours."""

import re
import unicodedata
from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.text import listed_rows
from idaes_heatint.schema.time import HOURS_IN_A_WEEK, HOURS_IN_A_YEAR, OperatingCase
from idaes_heatint.study.stream_table.case_labels import cases_of_labels, is_about_months, is_whole_year
from idaes_heatint.study.stream_table.columns import CASE_NAME, ONLY_AT_TIMES, SEASONS
from idaes_heatint.study.stream_table.rows import StreamRow
from idaes_heatint.tables.body import DataRow
from idaes_heatint.tables.cells import text_of
from idaes_heatint.tables.headers import FieldColumn
from idaes_heatint.tables.numbers import is_empty, is_number
from idaes_heatint.tables.schema import letters
from idaes_heatint.tables.table import ParsedTable

# The name of the rows above the first heading, where an option makes the headings cases.
_FIRST_CASE = "first"
_HOURS = "hours_per_year"
_EVERY_CASE = re.compile(
    r"\*|all(cases|modes|seasons|periods|year|yearround)?|both|always|any|every|common|yearround|wholeyear|alle|beide|"
    r"immer|ganzjahrig|tous|toutes|toujours|toutelannee|todos|todas|ambos|siempre|todoelano"
)
# These may also be a case of their own, such as the annual mean beside summer and winter.
_THROUGHOUT = re.compile(
    r"continuous(ly)?|constant(ly)?|permanent(ly)?|annual(ly)?|yearly|(full|entire)?year|throughout(theyear)?|nonstop|"
    r"24x?7|247365|24h(ours)?|12months|365days|allday|kontinuierlich|durchgehend|dauerbetrieb|jahrlich|continuo?|"
    r"annuel|anual"
)
# What a spreadsheet or a script leaves where it could not work out a value.
_FAILED_CELL = re.compile(r"#[A-Z/0]{3,}[!?]?|NaN|nan")
# Under the title Mode, these describe each stream, and no state of the plant.
_OF_A_STREAM = re.compile(r"batch|continuous|semi\w+|intermittent|(dis)?kontinuierlich|(dis)?continuo?|direct|indirect")
_CASE_IN_NAME = re.compile(
    rf"(?<![^\W_])({SEASONS}|(case|scenario|period|fall|cas|caso)[ _]?(\d+|[a-z]))(?![^\W_])", re.IGNORECASE
)
_SEASON_IN_BRACKETS = re.compile(rf"[(\[]({SEASONS})[)\]]", re.IGNORECASE)


def _case_columns(line: DataRow) -> list[FieldColumn]:
    return line.header.candidates.get("case", [])


def _label(table: ParsedTable, line: DataRow, constant: set[int]) -> str | None:
    """What the line's columns of cases hold; empty for every case, and None if they hold nothing."""
    columns = [column for column in _case_columns(line) if column.at not in constant]
    try:
        texts = [table.value_in(line, column) for column in columns]
    except InputError as error:
        raise table.source.error(str(error), line.number) from None
    if all(text is None for text in texts):
        return None
    if failed := next((text for text in texts if text and _FAILED_CELL.fullmatch(text)), None):
        raise table.source.error(f"its case is '{failed}'; write the name of the case.", line.number)
    named = [text for text in texts if text is not None and not _EVERY_CASE.fullmatch(letters(text))]
    if 0 < len(named) < len(texts):
        titles = " and ".join(f"'{column.title}'" for column in columns)
        raise table.source.error(f"{titles} together name the case; give this row a value in each.", line.number)
    # The case 1.0 is the case 1, and so is a digit of full width.
    named = [re.sub(r"^(\d+)\.0$", r"\1", unicodedata.normalize("NFKC", text)) for text in named]
    named = [re.sub(r"(?i)^only | only$", "", text) for text in named]
    return " ".join(" · ".join(named).split())


def _column_labels(table: ParsedTable) -> dict[int, str | None]:
    """By the number of each line. Of several columns, one that says the same everywhere adds nothing."""
    columns, constant = _case_columns(table.lines[0]), set[int]()
    if len(columns) > 1 and len(table.headers) == 1:
        constant = {c.at for c in columns if len({line.at(c.at) for line in table.lines}) == 1}
        if len(constant) == len(columns):
            constant.remove(columns[0].at)
    return {line.number: _label(table, line, constant) for line in table.lines}


def repeats_streams(rows: Sequence[StreamRow], groups: Sequence[object]) -> bool:
    """Whether at least half of the rows are of a stream that another group has too, over the same temperatures."""
    by_name = defaultdict(list)
    for row, group in zip(rows, groups, strict=True):
        ends = sorted((row.values.get("t_in_C", 0), row.values.get("t_out_C", 0)))
        by_name[row.name, row.kind].append((ends, row.line.number, group))
    repeated = set()
    for own in by_name.values():
        for (ends, number, group), (next_ends, next_number, next_group) in pairwise(sorted(own)):
            if group != next_group and (next_ends[0] < ends[1] or next_ends == ends):
                repeated |= {number, next_number}
    return 2 * len(repeated) >= len(rows) > 0


def _heading_labels(table: ParsedTable, rows: Sequence[StreamRow]) -> dict[int, str | None]:
    """The cases that headings give, by the number of each line; none if the headings are about something else."""

    def under(headings: dict[int, str]) -> dict[int, str | None]:
        starts = sorted(headings)
        texts = [None, *(headings[number].strip(" :#*-=") for number in starts)]
        return {line.number: texts[bisect(starts, line.number)] for line in table.lines}

    source, rule = table.source, table.source.options.empty_case
    labels = under({number: text for number, text in table.headings.items() if CASE_NAME.fullmatch(text)})
    if rule == "all":
        return {}
    if len(set(labels.values()) - {None}) > 1:
        return labels
    labels = under(table.headings)
    if rule == "above":
        return {number: label or _FIRST_CASE for number, label in labels.items()}
    if table.headings and repeats_streams(rows, [labels[row.line.number] for row in rows]):
        apart, together = (source.option("empty_case", each) for each in ("above", "all"))
        fix = f"If each heading is an operating case, give {apart}; if all rows run together, give {together}."
        if len(table.headers) > 1:
            first = source.option("rows", f"1:{table.headers[1].rows[0].number - 1}")
            fix += f" For the first table alone, give {first}."
        raise source.error(f"the same streams stand under several headings. {fix}")
    return {}


def _fill_in_empty(table: ParsedTable, rows: Sequence[StreamRow], labels: dict[int, str | None]) -> None:
    """A row with an empty cell runs in every case, unless the table names each case only at the top of its rows."""
    source, rule = table.source, table.source.options.empty_case
    for above, row in pairwise(rows):
        if row.continues and labels[row.line.number] is None:
            labels[row.line.number] = labels[above.line.number]
    empty = [row.line.number for row in rows if labels[row.line.number] is None]
    if not empty:
        return
    from_above, last = {}, None
    for number, label in labels.items():
        last = from_above[number] = last if label is None else label
    counts = Counter(labels[row.line.number] for row in rows if not row.continues)
    is_named_once = len(counts) > 2 and all(count == 1 for label, count in counts.items() if label is not None)
    has_blocks = len({from_above[number] for number in empty}) > 1 and from_above[empty[0]] is not None
    if rule is None and is_named_once and has_blocks:
        if not repeats_streams(rows, [from_above[row.line.number] for row in rows]):
            to_above, to_every = (source.option("empty_case", each) for each in ("above", "all"))
            fix = f"give {to_above} if such rows belong to the case above, or {to_every} if they run in every case"
            raise source.error(f"it has no case; {fix}.", empty[0])
        rule = "above"
    if rule == "above":
        labels |= from_above
        source.doubts.append(f"Without a case, and so counted in the case above: {listed_rows(empty)}.")
    else:
        source.doubts.append(f"Without a case, and so counted in every case: {listed_rows(empty)}.")


def _streams_by_label(rows: Sequence[StreamRow], labels: dict[int, str | None]) -> dict[str, set[str]]:
    """The names of the streams under each label, in the table's order."""
    streams: dict[str, set[str]] = {label: set() for label in labels.values() if label}
    for row in rows:
        if label := labels[row.line.number]:
            streams[label].add(row.name)
    return streams


def _mark_throughout(rows: Sequence[StreamRow], labels: dict[int, str | None]) -> None:
    """Let rows marked "continuous" or "annual" run in every case, unless they list the others' streams again."""
    streams = _streams_by_label(rows, labels)
    throughout = {label for label in streams if _THROUGHOUT.fullmatch(letters(label)) or is_whole_year(label)}
    others = streams.keys() - throughout
    if all(_OF_A_STREAM.fullmatch(letters(label)) for label in others) or all(map(is_about_months, streams)):
        return
    in_others = set().union(*(streams[label] for label in others))
    common = {label for label in throughout if 2 * len(streams[label] & in_others) <= len(streams[label])}
    labels |= {number: "" for number, label in labels.items() if label in common}


def _require_states_of_plant(table: ParsedTable, rows: Sequence[StreamRow], names: Sequence[str]) -> None:
    """Refuse a column such as Mode that may only say what each stream does."""
    column = next((c for line in table.lines for c in _case_columns(line)), None)
    if column is None or column.is_renamed or len(names) < 2:
        return
    kinds = {(name, row.kind) for row in rows for name in row.cases}
    is_of_kinds = len(kinds) == len(names) and all(row.cases for row in rows)
    is_vague = letters(column.title) in ("mode", "modus", "modo", "betriebsart", "regime")
    if (is_vague and is_of_kinds) or all(_OF_A_STREAM.fullmatch(letters(name)) for name in names):
        cases, ignored = (table.source.option("columns", new, column.title) for new in ("case", "ignore"))
        raise table.source.error(
            f"'{column.title}' holds {', '.join(map(repr, names[:4]))}. If these are operating cases, which never run "
            f"together, give {cases}; if all streams run together, give {ignored}."
        )


def _require_no_override(table: ParsedTable, rows: Sequence[StreamRow]) -> None:
    """Refuse a stream that is listed for every case, and again for one."""
    common = {row.name: row for row in rows if not row.cases}
    for row in rows:
        if row.cases and row.name in common and repeats_streams([row, common[row.name]], [1, 2]):
            raise table.source.error(
                f"'{row.name}' is listed for the case '{row.cases[0]}', and in row {common[row.name].line.number} "
                "without a case, which means in every case; name the cases of that row, or rename one of the two.",
                row.line.number,
            )


def assign_cases(table: ParsedTable, rows: Sequence[StreamRow]) -> list[str]:
    """Give each row its operating cases, and return the names of all in the table's order."""
    labels = _column_labels(table)
    if any(labels.values()):
        _fill_in_empty(table, rows, labels)
    elif not (labels := _heading_labels(table, rows)):
        return []
    # A case in which everything is idle is a case too, but the note beside a utility is none.
    numbers = {row.line.number for row in rows} | {line.number for line in table.lines if line.cell("name") != ""}
    labels = {number: label for number, label in labels.items() if number in numbers}
    _mark_throughout(rows, labels)
    cases = cases_of_labels(_streams_by_label(rows, labels))
    for row in rows:
        row.cases = cases.get(labels[row.line.number] or "", ())
    names = list(dict.fromkeys(name for own in cases.values() for name in own))
    for row in rows:
        if len(names) > 1 and is_whole_year(labels[row.line.number] or "") and set(row.cases) == set(names):
            row.cases = ()
    _require_states_of_plant(table, rows, names)
    _require_no_override(table, rows)
    return names


def require_no_cases_in_names(table: ParsedTable, rows: Sequence[StreamRow]) -> None:
    """Refuse names such as "feed (summer)" and "feed (winter)", unless an option says that all rows run together."""
    source, first_rows = table.source, dict[str, tuple[str, StreamRow]]()
    if source.options.empty_case == "all":
        return
    for row in rows:
        if found := _CASE_IN_NAME.search(row.name):
            case, first = first_rows.setdefault(letters(row.name.replace(found[0], "")), (letters(found[0]), row))
            if case != letters(found[0]):
                raise source.error(
                    f"'{first.name}' and '{row.name}' seem to be one stream in two operating cases, which must not be "
                    f"added up. Name the case of each row in a column 'Case'; if all rows run together, give "
                    f"{source.option('empty_case', 'all')}.",
                    row.line.number,
                )


def require_no_times_in_names(table: ParsedTable, rows: Sequence[StreamRow]) -> None:
    """Refuse a row without a case whose name, such as "cooler (summer only)", limits when it runs."""
    source = table.source
    if source.options.empty_case == "all":
        return
    common = [row for row in rows if not row.cases]
    limited = [row for row in common if ONLY_AT_TIMES.search(row.name)]
    # One season in brackets may only tell the conditions for which the row was worked out.
    by_season = {letters(found[0]): row for row in common if (found := _SEASON_IN_BRACKETS.search(row.name))}
    if len(by_season) > 1:
        limited += by_season.values()
    if limited:
        raise source.error(
            f"'{limited[0].name}' seems to run for part of the time only. Say when each row runs in a column 'Case', "
            "with 'all' for those that always do; if all rows run together, give "
            f"{source.option('empty_case', 'all')}.",
            limited[0].line.number,
        )


def _yearly_hours(table: ParsedTable, line: DataRow) -> float | None:
    """Those of a line; None if its number may be a share, or the hours of a day or a week."""
    column = line.header.columns[_HOURS]
    if column.unit is not None:
        hours = table.located_value(line, _HOURS)
    elif column.written or not re.search("hour|stunde|heure|hora|^h", letters(column.title)):
        return None
    else:
        hours = table.number(line.cell(_HOURS), column.title)
    return float(hours) if 0 < hours <= HOURS_IN_A_YEAR else None


def _hours_by_case(table: ParsedTable, rows: Sequence[StreamRow]) -> dict[str, float]:
    """The hours a year of each case. Those of the rows that run in every case are under an empty name."""
    first_rows: dict[str, StreamRow] = {}
    for row in rows:
        cell = row.line.cell(_HOURS)
        if not is_number(cell) or len(row.cases) > 1:
            continue
        first = first_rows.setdefault(row.cases[0] if row.cases else "", row)
        if cell != first.line.cell(_HOURS):
            title = row.line.header.columns[_HOURS].title
            raise table.source.error(
                f"'{title}' is {text_of(cell)} here and {text_of(first.line.cell(_HOURS))} in row {first.line.number}, "
                "so these streams do not always run together. Say when each runs, in a column of cases or a study's "
                f"schedule; to take them as running together, give {table.source.option('columns', 'ignore', title)}.",
                row.line.number,
            )
    hours = {name: value for name, row in first_rows.items() if (value := _yearly_hours(table, row.line))}
    column = table.headers[0].columns.get(_HOURS)
    is_yearly = column and re.search(
        r"(?i)year|annual|jahr|año|par an|[/_ ](a|yr?|an)\b", f"{column.title} {column.written}"
    )
    if not is_yearly and sum(hours.values()) <= HOURS_IN_A_WEEK:
        hours = {}
    if hours:
        table.used.add(_HOURS)
    else:
        table.used.discard(_HOURS)
    return hours


def operating_hours(
    table: ParsedTable, rows: Sequence[StreamRow], names: list[str]
) -> tuple[list[OperatingCase], float | None]:
    """The cases with their hours, and the hours a year of the rows that run in every case."""
    hours = _hours_by_case(table, rows) if any(not is_empty(row.line.cell(_HOURS)) for row in rows) else {}
    return [OperatingCase(name=name, hours_per_year=hours.get(name)) for name in names], hours.get("")
