"""Active learning: choosing the fields whose labels would improve a map most.

It is pool-based uncertainty sampling (Tuia and others, 2011), with fields in place of pixels:

1. `candidates` ranks the tiles of a large image, since only some are searched, and measures each
   free field in them: its uncertainty, purity and novelty.
2. `query` draws a varied batch from that pool, for the user to label.

`suggest_areas` runs these steps.
"""
