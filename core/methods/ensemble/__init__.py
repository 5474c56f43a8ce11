"""The ensemble behind `autoclassify`: a classifier of pixels, and two of the fields around them.

A block of the image becomes a map in these steps:

1. `pixel_member` classifies each pixel by all its bands.
2. `spectral_transform` turns the bands into a spectrum, and into a guide image to segment.
3. `scales` cuts the block into nested fields at four sizes. The smallest, of about five pixels,
   are called its superpixels here.
4. `context` gives each field its spectrum, its `texture` and its surroundings.
5. `members` has the two networks that classify fields. Their result is smoothed by `diffusion`.
6. `singular_and_mixed` finds the thin features and mixed edges that they get wrong.
7. `fusion` weighs each pixel against its fields, as the detail says, and adds any
   `pretrained` network's probe.
8. `applicability` marks the ground that is unlike the training.

`classifier` is the model that is saved. `training` fits it, and scores it by cross-validation,
from which `detail` and `probe_weight` choose.

A stored model holds only what was learnt, so its map depends on every constant here that is not
one of training. To change one, add a version of the model.
"""
