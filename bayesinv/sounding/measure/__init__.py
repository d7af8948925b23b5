"""From records to measurements with errors.

`reading` takes the user's files, `intensities` compares each station's noise with the reference's,
`wavelengths` converts frequencies, and `profile` lays the stations out along one line.
"""
