"""The operating cases of a stream table, from a column or from headings."""

import re
import unicodedata
from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.text import listed_rows
from idaes_heatint.study.stream_table.case_labels import cases_of_labels, is_about_months, is_whole_year
from idaes_heatint.study.stream_table.columns import CASE_NAME, ONLY_AT_TIMES, SEASONS
from idaes_heatint.study.stream_table.rows import StreamRow
from idaes_heatint.tables.body import DataRow
from idaes_heatint.tables.headers import FieldColumn
from idaes_heatint.tables.schema import letters
from idaes_heatint.tables.table import ParsedTable

# The name of the rows above the first heading, where an option makes the headings cases.
_FIRST_CASE = "first"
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
_MODE_OF_A_STREAM = re.compile(
    r"batch|continuous|semi\w+|intermittent|(dis)?kontinuierlich|(dis)?continuo?|direct|indirect"
)
_CASE_IN_NAME = re.compile(
    rf"(?<![^\W_])({SEASONS}|(case|scenario|period|fall|cas|caso)[ _]?(\d+|[a-z]))(?![^\W_])", re.IGNORECASE
)
_SEASON_IN_BRACKETS = re.compile(rf"[(\[]({SEASONS})[)\]]", re.IGNORECASE)


class _GroupedRow(NamedTuple):
    """The range of temperatures of a row, with its number and its group."""

    low_C: float
    high_C: float
    number: int
    group: object


def _case_columns(line: DataRow) -> list[FieldColumn]:
    return line.header.candidates.get("case", [])


def _label(table: ParsedTable, line: DataRow, constant: set[int]) -> str | None:
    """The case in a row's columns: empty for every case, and None if the cells are empty."""
    columns = [column for column in _case_columns(line) if column.position not in constant]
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
    """The label of each row, by its number. Of several columns, one that never changes adds nothing."""
    columns = _case_columns(table.lines[0])
    constant: set[int] = set()
    if len(columns) > 1 and len(table.headers) == 1:
        constant = {
            column.position for column in columns if len({line.cell_at(column.position) for line in table.lines}) == 1
        }
        if len(constant) == len(columns):
            constant.remove(columns[0].position)
    return {line.number: _label(table, line, constant) for line in table.lines}


def repeats_streams(rows: Sequence[StreamRow], groups: Sequence[object]) -> bool:
    """Whether at least half of the rows are of a stream that another group has too, over the same temperatures.

    Args:
        rows: Rows of a stream table.
        groups: For each row, the label of its group, such as its heading.
    """
    by_stream = defaultdict(list)
    for row, group in zip(rows, groups, strict=True):
        low_C, high_C = sorted((row.values.get("t_in_C", 0), row.values.get("t_out_C", 0)))
        by_stream[row.name, row.kind].append(_GroupedRow(low_C, high_C, row.line.number, group))
    repeated = set()
    for same_stream in by_stream.values():
        for lower, upper in pairwise(sorted(same_stream)):
            is_same_range = (lower.low_C, lower.high_C) == (upper.low_C, upper.high_C)
            if lower.group != upper.group and (upper.low_C < lower.high_C or is_same_range):
                repeated |= {lower.number, upper.number}
    return bool(rows) and len(repeated) >= len(rows) / 2


def _heading_labels(table: ParsedTable, rows: Sequence[StreamRow]) -> dict[int, str | None]:
    """The cases that headings give, by the number of each line; none if the headings are about something else."""

    def under(headings: dict[int, str]) -> dict[int, str | None]:
        starts = sorted(headings)
        texts = [None, *(headings[number].strip(" :#*-=") for number in starts)]
        return {line.number: texts[bisect(starts, line.number)] for line in table.lines}

    source = table.source
    rule = table.source.options.empty_case
    labels = under({number: text for number, text in table.headings.items() if CASE_NAME.fullmatch(text)})
    if rule == "all":
        return {}
    if len(set(labels.values()) - {None}) > 1:
        return labels
    labels = under(table.headings)
    if rule == "above":
        return {number: label or _FIRST_CASE for number, label in labels.items()}
    if table.headings and repeats_streams(rows, [labels[row.line.number] for row in rows]):
        apart, together = (source.option("empty_case", choice) for choice in ("above", "all"))
        fix = f"If each heading is an operating case, give {apart}; if all rows run together, give {together}."
        if len(table.headers) > 1:
            first = source.option("rows", f"1:{table.headers[1].rows[0].number - 1}")
            fix += f" For the first table alone, give {first}."
        raise source.error(f"the same streams stand under several headings. {fix}")
    return {}


def _fill_in_empty(table: ParsedTable, rows: Sequence[StreamRow], labels: dict[int, str | None]) -> None:
    """A row with an empty cell runs in every case, unless the table names each case only at the top of its rows."""
    source = table.source
    rule = table.source.options.empty_case
    for above, row in pairwise(rows):
        if row.continues and labels[row.line.number] is None:
            labels[row.line.number] = labels[above.line.number]
    empty = [row.line.number for row in rows if labels[row.line.number] is None]
    if not empty:
        return
    from_above = {}
    last = None
    for number, label in labels.items():
        if label is not None:
            last = label
        from_above[number] = last
    counts = Counter(labels[row.line.number] for row in rows if not row.continues)
    is_named_once = len(counts) > 2 and all(count == 1 for label, count in counts.items() if label is not None)
    has_blocks = len({from_above[number] for number in empty}) > 1 and from_above[empty[0]] is not None
    if rule is None and is_named_once and has_blocks:
        if not repeats_streams(rows, [from_above[row.line.number] for row in rows]):
            to_above, to_every = (source.option("empty_case", choice) for choice in ("above", "all"))
            fix = f"give {to_above} if such rows belong to the case above, or {to_every} if they run in every case"
            raise source.error(f"it has no case; {fix}.", empty[0])
        rule = "above"
    if rule == "above":
        labels |= from_above
        source.warnings.append(f"Without a case, and so counted in the case above: {listed_rows(empty)}.")
    else:
        source.warnings.append(f"Without a case, and so counted in every case: {listed_rows(empty)}.")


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
    if all(_MODE_OF_A_STREAM.fullmatch(letters(label)) for label in others) or all(map(is_about_months, streams)):
        return
    in_others = set().union(*(streams[label] for label in others))
    common = {label for label in throughout if 2 * len(streams[label] & in_others) <= len(streams[label])}
    labels |= {number: "" for number, label in labels.items() if label in common}


def _require_states_of_plant(table: ParsedTable, rows: Sequence[StreamRow], names: Sequence[str]) -> None:
    """Refuse a column such as Mode that may only say what each stream does."""
    column = next((column for line in table.lines for column in _case_columns(line)), None)
    if column is None or column.is_renamed or len(names) < 2:
        return
    kinds = {(name, row.kind) for row in rows for name in row.cases}
    has_one_kind_per_case = len(kinds) == len(names) and all(row.cases for row in rows)
    is_vague = letters(column.title) in ("mode", "modus", "modo", "betriebsart", "regime")
    if (is_vague and has_one_kind_per_case) or all(_MODE_OF_A_STREAM.fullmatch(letters(name)) for name in names):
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
    else:
        labels = _heading_labels(table, rows)
    if not labels:
        return []
    # A case in which everything is idle is a case too, but the note beside a utility is none.
    numbers = {row.line.number for row in rows} | {line.number for line in table.lines if line.cell("name") != ""}
    labels = {number: label for number, label in labels.items() if number in numbers}
    _mark_throughout(rows, labels)
    cases = cases_of_labels(_streams_by_label(rows, labels))
    for row in rows:
        row.cases = cases.get(labels[row.line.number] or "", ())
    names = list(dict.fromkeys(name for row_cases in cases.values() for name in row_cases))
    for row in rows:
        if len(names) > 1 and is_whole_year(labels[row.line.number] or "") and set(row.cases) == set(names):
            row.cases = ()
    _require_states_of_plant(table, rows, names)
    _require_no_override(table, rows)
    return names


def require_no_cases_in_names(table: ParsedTable, rows: Sequence[StreamRow]) -> None:
    """Refuse names such as "feed (summer)" and "feed (winter)", unless an option says that all rows run together."""
    source = table.source
    # By a name without its case: the first row of that name, and its case.
    first_rows: dict[str, tuple[str, StreamRow]] = {}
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
