"""Each module of an earlier release whose names have moved, and the modules that hold them now."""

MOVED: dict[str, tuple[str, ...]] = {
    "rtdtx_tools.board": ("rtdtx_tools.files.board",),
    "rtdtx_tools.curves": ("rtdtx_tools.metrology.curves",),
    "rtdtx_tools.demo": ("rtdtx_tools.commands.demo",),
    "rtdtx_tools.fitting": ("rtdtx_tools.metrology.fitting", "rtdtx_tools.files.simple_readers"),
    "rtdtx_tools.generate_tables": ("rtdtx_tools.generators.tables",),
    "rtdtx_tools.reading": (),
    "rtdtx_tools.reading.numbers": ("rtdtx_tools.files.numbers",),
    "rtdtx_tools.reading.table": ("rtdtx_tools.files.table",),
    "rtdtx_tools.reading.text": ("rtdtx_tools.files.text",),
    "rtdtx_tools.reading.toml": ("rtdtx_tools.files.toml",),
    "rtdtx_tools.reference_pages": ("rtdtx_tools.generators.reference_pages",),
    "rtdtx_tools.register_list": ("rtdtx_tools.device.register_list",),
    "rtdtx_tools.report": ("rtdtx_tools.files.report",),
    "rtdtx_tools.settings_text": ("rtdtx_tools.files.settings_text",),
    "rtdtx_tools.verification": ("rtdtx_tools.files.simple_readers", "rtdtx_tools.metrology.verification"),
}
