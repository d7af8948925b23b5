"""One reader or writer for each format of record.

A binary format has a test, `is_FORMAT(data)`, and a reader, `read_FORMAT(data, name, notes)`. The
reader takes the file's bytes, its name for messages and a collector of notices, and returns a list
of `RawShot`. To add a format, list the two in `reading._FORMATS`.
"""
