"""Copy lifelib's ifrs17a library with its template's groups repeated. Usage: lifelib_copies.py FOLDER COPIES

This runs in the throwaway environment that has lifelib. It prints the numbers of groups issued and held.
"""

import sys
from pathlib import Path

import lifelib
import openpyxl

GROUP_SHEETS = ("GroupOfInsuranceContract", "GroupOfReinsuranceContract")


def repeat_groups(path: Path, groups: set[str], copies: int) -> None:
    workbook = openpyxl.load_workbook(path, data_only=True)
    for sheet in workbook:
        rows = [row for row in sheet.values if groups.intersection(row)]
        for copy in range(1, copies):
            for row in rows:
                sheet.append([f"{cell}x{copy}" if cell in groups else cell for cell in row])
    workbook.save(path)


if __name__ == "__main__":
    folder, copies = Path(sys.argv[1]), int(sys.argv[2])
    lifelib.create("ifrs17a", str(folder))
    files = folder / "Files/ifrs17-template"
    nodes = openpyxl.load_workbook(files / "DataNodes_CH.xlsx", data_only=True)
    issued, held = ({row[0] for row in list(nodes[name].values)[1:]} - {None} for name in GROUP_SHEETS)
    for path in files.glob("*_CH*.xlsx"):
        repeat_groups(path, issued | held, copies)
    print(len(issued) * copies, len(held) * copies)
