"""Saved posteriors, which docs/formats.rst describes.

`files` reads and writes FITS and ECSV. `schema` lists what the present format holds, apart from
the classes that hold it in memory. `format1` turns the record of an older file into a present one.
"""
