"""Seismic and acoustic records, with their geometry.

`reading.read_records` is the way in. A file passes through these modules in turn:

1. `formats` decodes its bytes into the unchecked traces of `shot`.
2. `stations` gathers the files that hold one station each into shots.
3. `placing` locates the receivers and the source, from the headers and from the user's `layout`
   and `geometry`.
4. `assembly` puts the traces on one time axis, has `components` orient them, and makes the Record.

`streams`, `noise`, `pings` and `sweep` use the same formats for data that are not shots.
"""
