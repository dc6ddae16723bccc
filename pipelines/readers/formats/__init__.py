"""File formats: bytes in, blocks of cells under a header out."""
