"""Writes rows as a workbook, with other libraries than the one that reads them."""


def write_workbook(path, sheets, hidden=(), merged=(), unit="", hidden_lines=(), hidden_columns=()):
    """`sheets` holds rows of values by the sheet's name; the suffix of `path` picks the format.

    Only in an .xlsx: `hidden` names sheets, `merged` ranges of the first, and the number format shows `unit`.
    Also in an .ods: `hidden_lines` count from 1, and `hidden_columns` from 0.
    """
    if path.suffix == ".ods":
        return _ods(path, sheets, hidden_lines, hidden_columns)
    {".xlsx": _xlsx, ".xls": _xls}[path.suffix](path, sheets)
    if hidden or merged or unit or hidden_lines or hidden_columns:
        import openpyxl

        book = openpyxl.load_workbook(path)
        for name in hidden:
            book[name].sheet_state = "hidden"
        for line in hidden_lines:
            book.worksheets[0].row_dimensions[line].hidden = True
        for at in hidden_columns:
            book.worksheets[0].column_dimensions["ABCDEFGH"[at]].hidden = True
        for cells in merged:
            book.worksheets[0].merge_cells(cells)
        for cell in (cell for row in book.worksheets[0] for cell in row if unit):
            cell.number_format = f'0.00" {unit}"'
        book.save(path)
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


def _ods(path, sheets, hidden_lines, hidden_columns):
    from odf.opendocument import OpenDocumentSpreadsheet
    from odf.table import Table, TableCell, TableColumn, TableRow
    from odf.text import P

    book = OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        table = Table(name=name)
        book.spreadsheet.addElement(table)
        for at in range(max(hidden_columns, default=-1) + 1):
            table.addElement(TableColumn(visibility="collapse" if at in hidden_columns else "visible"))
        for line, values in enumerate(rows, 1):
            row = TableRow(visibility="collapse") if line in hidden_lines else TableRow()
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
    return path
