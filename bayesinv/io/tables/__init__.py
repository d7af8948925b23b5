"""Tables as people save them, and as bayesinv writes them.

`table.parse_table` is the way in. It takes bytes through these steps:

1. `text` decodes them and `separators` cuts the lines into cells, or `workbook` reads the cells.
2. `structure` tells the rows of data from the titles, header and remarks around them.
3. `headings` finds each column's words and unit.
4. `numbers` converts a column, when a reader asks for it.

`echoes` and `intensities` read two methods' own tables, and `writer` writes all CSV.
"""
