"""Read a table of measurements as people save it. Nothing here knows of a model.

`sheets` turns a file or a DataFrame into rows of cells, `table` finds the header and the columns
in them, and `numbers` and `times` give a column's cells their values.
"""
