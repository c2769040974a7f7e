"""A system as tables: a workbook or a folder, with a row for each bus, unit, line and store."""
