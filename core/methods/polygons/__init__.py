"""From a class map to polygons, in whole-array steps and one strip of rows at a time.

`corners` finds where the borders of a strip turn or meet, and `simplification` marks those that
may be left out. `patches` joins the strips, and `rings` orders the corners of each finished patch.
"""
