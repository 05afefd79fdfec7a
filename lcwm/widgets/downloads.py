"""Completed tables as files, in which no text can be taken for a spreadsheet formula."""

import base64
import io
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

MAX_WORKBOOK_CELLS = 300_000  # a larger one takes too long to write while someone waits
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def csv_bytes(table: pd.DataFrame) -> bytes:
    """CSV cannot mark text as text, so an apostrophe goes before what looks like a formula."""

    def guard(cell: Any) -> Any:
        risky = isinstance(cell, str) and len(cell) > 1 and cell.startswith(FORMULA_STARTS)
        return f"'{cell}" if risky else cell

    safe = table.apply(lambda c: c.map(guard) if c.dtype.kind == "O" else c).rename(columns=guard)
    return safe.to_csv(index=False, na_rep="NA").encode()


def xlsx_bytes(table: pd.DataFrame) -> bytes:
    """A workbook in which every string is typed as text."""
    book, buffer = Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet("imputations")

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return None if pd.isna(value) else value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        text.data_type = "s"
        return text

    for row in [list(table.columns), *table.astype(object).to_numpy().tolist()]:
        sheet.append([cell(value) for value in row])
    book.save(buffer)
    return buffer.getvalue()


def download_links(table: pd.DataFrame) -> str:
    """Links that hold the files themselves, so nothing is written to the server."""
    files = {"imputations.csv": csv_bytes(table)}
    if table.size <= MAX_WORKBOOK_CELLS:
        files["imputations.xlsx"] = xlsx_bytes(table)
    return " · ".join(
        f'<a download="{name}" style="text-decoration:underline" href="data:application/'
        f'octet-stream;base64,{base64.b64encode(content).decode()}">Download {name}</a>'
        for name, content in files.items()
    )
