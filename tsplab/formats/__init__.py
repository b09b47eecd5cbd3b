"""Readers of instances, and writers of routes. Each module uses only those below it.

loading    `load`, which picks the reader for a name, a file or an object
routes     a route as CSV, a workbook, JSON or GeoJSON
tours      TSPLIB's tour files
objects    arrays, DataFrames, graphs and tsplib95's problems
table      any table of points, distances or pairs
tsplib     TSPLIB's problem files
reading    what all readers share: the user's options, and the last checks
catalogue  TSPLIB's instances, and where their files come from
files      the limits, bytes to text, and safe writing
"""
