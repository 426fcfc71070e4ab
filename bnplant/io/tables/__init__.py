"""A plant as a folder of CSV files or as a workbook. Start at ``reader`` and ``writer``."""
