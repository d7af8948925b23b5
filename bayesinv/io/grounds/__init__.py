"""Files of layered grounds, and borehole logs.

`reading` is the way in for grounds. `geopsy`, `model96` and `layer_table` each hold one format, and
share the checks in `layers`. `logs` reads borehole and cone logs.
"""
