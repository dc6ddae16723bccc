"""Sizes beyond which a file is refused. Each is far above real use."""

MAX_FILE_BYTES = 2 * 2**30  # on disk, and again when unpacked
MAX_WORKBOOK_BYTES = 500 * 2**20  # unpacked; a sheet is held in memory whole
MAX_SHEET_CELLS = 30_000_000  # a third of that where nearly all are empty
MAX_UNFOLDING = 100  # bytes of a workbook, or values of a Parquet file, per byte on disk
MAX_ROWS = 30_000_000
MAX_COLUMNS = 1000
MAX_LINE_BYTES = 2**20
MAX_MEMBERS = 10_000
MAX_ARCHIVE_DEPTH = 3
MAX_BAD_ROWS = 1_000_000
