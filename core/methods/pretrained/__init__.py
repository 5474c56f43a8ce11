"""A member of the ensemble that sees shape and pattern, through a frozen vision network.

`backbones` lists the networks. Each has a module of its own, which is built on `layers`, and
`tiles` says where it is run. `probe` is the classifier on its features, which is all that a model
stores.
"""
