"""Whether the table could be read in another way: by its unused columns, its rows with no value, or its values.

A column's contents decide which roles it could have. A pattern that chance cannot explain, or a known name, is
evidence for one. Strong evidence stops the reading, and weak evidence gives a warning.
"""
