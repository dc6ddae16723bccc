"""The sections of the report. Each turns stored rows into blocks."""
