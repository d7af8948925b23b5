"""The main job: picking, the posterior over layered ground, Vs30 and site class."""
