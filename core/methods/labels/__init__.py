"""Classes, labelled samples, and labelled areas as runs of pixels."""
