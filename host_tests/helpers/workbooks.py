"""Writes rows as a workbook, with other libraries than the one that reads them."""


def write_workbook(path, sheets):
    """`sheets` holds rows of values by the sheet's name; the suffix of `path` picks the format."""
    {".xlsx": _xlsx, ".xls": _xls, ".ods": _ods}[path.suffix](path, sheets)
    return path


def _xlsx(path, sheets):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def _xls(path, sheets):
    import xlwt

    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for down, row in enumerate(rows):
            for across, value in enumerate(row):
                if value is not None:
                    sheet.write(down, across, value)
    book.save(str(path))


def _ods(path, sheets):
    from odf.opendocument import OpenDocumentSpreadsheet
    from odf.table import Table, TableCell, TableRow
    from odf.text import P

    book = OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        table = Table(name=name)
        book.spreadsheet.addElement(table)
        for values in rows:
            row = TableRow()
            table.addElement(row)
            for value in values or [None]:
                if value is None:
                    cell = TableCell()
                else:
                    cell = (
                        TableCell(valuetype="string")
                        if isinstance(value, str)
                        else TableCell(valuetype="float", value=value)
                    )
                    cell.addElement(P(text=str(value)))
                row.addElement(cell)
    book.save(str(path))
