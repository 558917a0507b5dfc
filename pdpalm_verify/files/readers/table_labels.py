"""Tells a column that only labels the rows, by number or by name, from a feature."""

import re

from .grids import cell_text, folded
from .numerals import Cell, is_number, read_number
from .table_headers import Table

FEWEST_COUNTED_ROWS = 10  # A shorter column may count up by chance.

# What pandas, R and people write above an index: nothing at all, "Unnamed: 0", "...1", "No.", "patient_id".
_INDEX_NAME = re.compile(
    r"|#|unnamed:? ?\d+|\.\.\.1|level_0|n[°º]|(row|line|obs|observation|sample|case|record|patient|subject|serial|s)?"
    r"[ ._-]?(id|idx|index|no|nr|num|number|names?|#)?\.?"
)
_MISSING_VALUES = {"na", "n/a", "nan", "null", "none", "inf", "-inf", "?", "-", "#n/a", "."}
_NUMBER_WITH_UNIT = re.compile(r"[^\w]*[\d.,\s]+[^\w]*|[\d.,]+ ?[^\W\d]{1,4}")  # Such as $5, 12% or 3 kg.


def kind_of_labels(table: Table, j: int, is_first: bool) -> str | None:
    """What column j holds, in the words of a note, or None if it is a feature."""
    if _holds_row_numbers(table, j, is_first):
        return "row numbers"
    if not is_first:
        return None
    if _holds_row_names(table, j):
        return "row names"
    if table.has_short_header:
        # Without row names, there is no telling which column's name is the missing one.
        top = table.rows[0]
        raise ValueError(
            f"the header is one cell short, and column 1 (row {top.number}: {cell_text(top.cells[j])!r}) "
            "does not look like row names; give every column a name"
        )
    return None


def _holds_row_numbers(table: Table, j: int, is_first: bool) -> bool:
    name = folded(table.names[j])
    if not (is_first or _INDEX_NAME.fullmatch(name)):
        return False
    cells = table.column(j)
    numbers = [read_number(cell, ".") for cell in cells]
    if not all(number is not None and number.is_integer() for number in numbers):
        return False
    count = len(numbers)
    counts_up = count > 1 and numbers in (list(range(count)), list(range(1, count + 1)))
    # The pattern has "s" for the sake of "S. No.". Alone, it is as likely to be a variable.
    named_as_index = table.has_header and name != "s" and _INDEX_NAME.fullmatch(name) is not None
    if counts_up and (named_as_index or count >= FEWEST_COUNTED_ROWS):
        return True
    # The index of a table that was filtered or sorted no longer counts up.
    return is_first and named_as_index and _are_distinct(cells)


def _holds_row_names(table: Table, j: int) -> bool:
    """Faulty numbers and categories are text too, but must end in an error and not be left out."""
    cells = table.column(j)
    if any(is_number(cell) or cell == "" or folded(cell) in _MISSING_VALUES for cell in cells):
        return False
    if _NUMBER_WITH_UNIT.fullmatch(cell_text(cells[0])):
        return False
    return _are_distinct(cells) or not folded(table.names[j])


def _are_distinct(cells: list[Cell]) -> bool:
    return len(set(cells)) == len(cells)
