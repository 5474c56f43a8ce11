"""Whole objects, from the masks that SAM 2.1 gives for points.

`pyramid` says at which scales and in which tiles the network sees an image. `masks` prompts it, and
`selection` scores the masks and suppresses those that repeat a better one. `contours` turns a mask
into rings, and `squaring` gives those of a building straight walls.
"""
