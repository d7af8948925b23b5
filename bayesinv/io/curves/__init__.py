"""Files of dispersion and ellipticity curves.

`reading` is the way in. `dinver`, `gpdc` and `surf96` each hold one program's format, while
`columns` and `table` read everyone's own tables. All of them end in `points.make_curve`.
"""
