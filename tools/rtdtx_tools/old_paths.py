"""Each module of an earlier release whose names have moved, and the modules that hold them now."""

MOVED: dict[str, tuple[str, ...]] = {
    "rtdtx_tools.board": ("rtdtx_tools.files.board",),
    "rtdtx_tools.commands.common": tuple(
        f"rtdtx_tools.commands.{name}" for name in ("options", "connection", "terminal", "steady", "changes")
    ),
    "rtdtx_tools.curves": ("rtdtx_tools.metrology.curves",),
    "rtdtx_tools.demo": ("rtdtx_tools.commands.demo",),
    "rtdtx_tools.files.blocks": ("rtdtx_tools.files.readers.blocks",),
    "rtdtx_tools.files.certificate": ("rtdtx_tools.files.readers.certificate",),
    "rtdtx_tools.files.constants": ("rtdtx_tools.files.readers.constants",),
    "rtdtx_tools.files.headings": ("rtdtx_tools.files.readers.headings",),
    "rtdtx_tools.files.layout": ("rtdtx_tools.files.readers.layout",),
    "rtdtx_tools.files.point_values": ("rtdtx_tools.files.readers.point_values", "rtdtx_tools.files.simple_readers"),
    "rtdtx_tools.files.reading_roles": ("rtdtx_tools.files.readers.reading_roles",),
    "rtdtx_tools.files.readings": ("rtdtx_tools.files.readers.readings",),
    "rtdtx_tools.files.sheets": ("rtdtx_tools.files.readers.sheets",),
    "rtdtx_tools.files.table": ("rtdtx_tools.files.readers.table", "rtdtx_tools.files.simple_readers"),
    "rtdtx_tools.files.workbook": ("rtdtx_tools.files.readers.workbook", "rtdtx_tools.files.simple_readers"),
    "rtdtx_tools.fitting": ("rtdtx_tools.metrology.fitting", "rtdtx_tools.files.simple_readers"),
    "rtdtx_tools.generate_tables": ("rtdtx_tools.generators.tables",),
    "rtdtx_tools.reading": (),
    "rtdtx_tools.reading.numbers": ("rtdtx_tools.files.numbers",),
    "rtdtx_tools.reading.table": ("rtdtx_tools.files.readers.table", "rtdtx_tools.files.simple_readers"),
    "rtdtx_tools.reading.text": ("rtdtx_tools.files.text",),
    "rtdtx_tools.reading.toml": ("rtdtx_tools.files.toml",),
    "rtdtx_tools.reference_pages": ("rtdtx_tools.generators.reference_pages",),
    "rtdtx_tools.register_list": ("rtdtx_tools.device.register_list",),
    "rtdtx_tools.report": ("rtdtx_tools.files.report",),
    "rtdtx_tools.settings_text": ("rtdtx_tools.files.settings_text",),
    "rtdtx_tools.verification": ("rtdtx_tools.files.simple_readers", "rtdtx_tools.metrology.verification"),
}
