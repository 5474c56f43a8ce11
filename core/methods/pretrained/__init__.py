"""A member of the ensemble that sees shape and pattern, through a frozen vision network.

`colour` makes the network's input from an image's bands, `transformer` is the network, and `tiles`
says where it is run. `probe` is the classifier on its features, which is all that a model stores.
"""
